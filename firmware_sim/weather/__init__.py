"""Simulated lightning, and the pulses that a network of stations would report for it."""
