"""Pulses that wait on disk for the central's acknowledgement."""
