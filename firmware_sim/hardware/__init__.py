"""Simulated digitizers and GPS receivers. Only `terminal` and `rack` do I/O or read the host's clock."""
