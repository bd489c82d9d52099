"""Simulated storms, digitizers and GPS receivers."""
