"""The locating core. Arrays in, arrays out: no files, no sockets, no wall clock."""
