"""Locating and calibrating from files."""
