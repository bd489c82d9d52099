"""The error that users see as one message, not as a traceback."""


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the file, the line or key, and the cause."""
