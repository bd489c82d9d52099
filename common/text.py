"""Text as people save it: with byte-order marks, in UTF-16, or in a legacy code page."""

import codecs
import io
import logging
import re
import sys
import unicodedata
from pathlib import Path

from common.errors import InputError

log = logging.getLogger(__name__)

# Where several read equally well, the earlier one wins.
CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "kz1048", "cp1253", "koi8-r", "cp866"),
    *("cp949", "gbk", "cp932", "cp950"),
)
# Multi-byte code pages decode almost anything, so only their everyday characters count as a fit.
_EVERYDAY = {
    "cp949": (b"\xb0\xa1", b"\xc8\xfe"),  # Hangul of KS X 1001
    "gbk": (b"\xb0\xa1", b"\xd7\xf9"),  # level 1 of GB 2312
    "cp932": (b"\x81\x40", b"\x98\x72"),  # kana and level 1 of JIS X 0208
    "cp950": (b"\xa4\x40", b"\xc6\x7e"),  # level 1 of Big5
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # ahead of UTF-16, whose mark begins this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\xa0°º№µ–—‘’“”«»…]+")
_SAMPLE_BYTES = 20_000


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts so is in one of them."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > max(len(start[:200]) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def code_page(data: bytes) -> str | None:
    """The legacy code page in which the words of `data` read best, or None for UTF-8."""
    text = data.decode("utf-8", "surrogateescape")
    if text.isascii() or not (strays := len(_STRAY_BYTE.findall(text))):
        return None
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays:
        return None  # UTF-8 with a few letters pasted in from elsewhere
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    return min(CODE_PAGES, key=lambda page: _oddness(sample, page))


def _oddness(sample: bytes, page: str) -> float:
    """The share of the words beyond ASCII that no language would spell so."""
    words = {word for word in _WORD.findall(sample.decode(page, "replace")) if not word.isascii()}
    return sum(not _is_plausible(word, page) for word in words) / max(1, len(words))


def _is_plausible(word: str, page: str) -> bool:
    if page in _EVERYDAY:
        low, high = _EVERYDAY[page]
        return all(low <= letter.encode(page, "replace") <= high for letter in word)
    if not word.isalpha() or not (word.islower() or word.istitle() or word.isupper()):
        return False
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
    if scripts == {"LATIN"}:
        return sum(map(str.isascii, word)) >= max(1, len(word) // 2)
    # No language has letters of both these sets; Kazakh read as Windows-1251 does.
    mixed = all(set(word.lower()) & set(letters) for letters in ("ђѓљњќћџјѕ", "йыэюяєї"))
    return len(scripts) == 1 and not mixed


def decode(data: bytes) -> str:
    """The text of any file, without its byte-order mark."""
    if encoding := wide_encoding(data) or code_page(data):
        return data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace").lstrip("\ufeff")
    text = data.decode("utf-8", "surrogateescape").lstrip("\ufeff")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def report_guess(name: str, data: bytes) -> None:
    """A code page is only ever a guess, so the user hears of it."""
    if not wide_encoding(data) and (page := code_page(data)):
        log.warning("%s is not UTF-8, and was read as %s. If names look wrong, save it as UTF-8.", name, page)


def read_text(path: Path | str, limit_bytes: int = 1_000_000) -> str:
    """A small file's text, with every line end as a line feed."""
    with Path(path).open("rb") as file:
        data = file.read(limit_bytes + 1)
    if len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes:,} bytes")
    text = decode(data)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    report_guess(str(path), data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str, longest: int = 60) -> str:
    """A user's text for a message: short, and with nothing that a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:longest])
    return shown + "..." * (len(text) > longest)


def allow_any_letter() -> None:
    """Standard output then shows ? for a letter that its encoding lacks, where it would have raised."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
