"""`station-node check`: listening to the hardware, and saying what that shows."""
