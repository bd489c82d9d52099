"""The archive: one SQLite file that holds pulses, strokes and what is still to be solved."""
