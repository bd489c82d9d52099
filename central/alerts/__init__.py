"""Warnings for named sites, and publishing over MQTT and to a webhook."""
