"""CURVE keys: their written form, and keeping secret ones private."""

import base64
import contextlib
import hashlib
import logging
from pathlib import Path

import zmq
from zmq.utils import z85

from common.errors import InputError

log = logging.getLogger(__name__)

KEY_BYTES = 32
CHECK_BYTES = 3
KEY_LETTERS = (KEY_BYTES + CHECK_BYTES) * 8 // 5


def new_secret() -> bytes:
    return z85.decode(zmq.curve_keypair()[1])


def public_key(secret: bytes) -> bytes:
    return z85.decode(zmq.curve_public(z85.encode(secret)))


def format_key(key: bytes) -> str:
    """Base 32 with a checksum. ZeroMQ's own Z85 does not survive a shell, and hides a typing mistake."""
    return base64.b32encode(key + hashlib.sha256(key).digest()[:CHECK_BYTES]).decode().lower()


def parse_key(text: str) -> bytes:
    """The messages leave the text out, since it may be a secret."""
    letters = "".join(text.split()).lower()
    if len(letters) != KEY_LETTERS:
        raise InputError(f"a key has {KEY_LETTERS} letters and digits, and this has {len(letters)}")
    with contextlib.suppress(ValueError):
        key = base64.b32decode(letters.upper())[:KEY_BYTES]
        if format_key(key) == letters:
            return key
    raise InputError("the key has a typing mistake: its checksum is wrong")


def keep_private(path: Path) -> None:
    """Copying a secret often widens its mode. Narrow it again."""
    if path.stat().st_mode & 0o077:
        try:
            path.chmod(0o600)
        except OSError as error:
            raise InputError(
                f"{path}: other users can read this secret key: run `chmod 600` on it"
            ) from error
        log.warning("%s: other users could read this secret key; its mode is now 0600", path)
