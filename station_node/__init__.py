"""The field station: serial ports in, timed pulses out."""
