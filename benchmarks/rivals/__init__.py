"""One thin wrapper for each program that Sferinet is measured against."""
