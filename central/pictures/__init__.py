"""Maps drawn to files."""
