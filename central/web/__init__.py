"""The live map and the read-only HTTP API."""
