"""Matching station names between files that were saved in different ways."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from common.text import CODE_PAGES


def folded(name: str) -> str:
    """The same for names that differ only in case, spacing, or how their letters are stored."""
    letters = unicodedata.normalize("NFKC", name).casefold().strip().lstrip("'")
    return " ".join("".join(c for c in letters if c.isprintable() or c.isspace()).split())


def _likenesses(name: str) -> list[str | bytes]:
    """Loose forms of a name, closest first. Its bytes still match where a code page was guessed wrong."""
    forms: list[str | bytes] = [folded(name)]
    if name.isascii():
        return [*forms, folded(name).lstrip("0").encode()] if name.isdigit() else forms  # 007 is saved as 7
    for page in CODE_PAGES:
        with suppress(UnicodeError):
            forms.append(name.encode(page))
    return forms


class Roster:
    """Finds a station by its exact name, or else by a likeness that only one station has."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(names)}
        self._alike: dict[str | bytes, set[int]] = defaultdict(set)
        for index, name in enumerate(names):
            for form in _likenesses(name):
                self._alike[form].add(index)

    def find(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        for form in _likenesses(name):
            if len(found := self._alike.get(form, ())) == 1:
                return next(iter(found))
        return None
