"""The compiled part of the core. Times are path lengths here: metres that the wave has travelled."""
