"""A copy of a running central, which appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from central.store.database import explained
from central.store.reader import Reader
from common.errors import InputError

KEPT_BESIDE_STORE = ("keys", "alerts.json")


def back_up(store_path: Path, files: Sequence[Path], folder: Path) -> Path:
    """Fill a new folder with `files`, and with the state folder as `state`. Gives the store's copy."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: this exists already; name a new folder, so that no backup is overwritten"
        )
    if len({file.name for file in files} | {"state"}) <= len(files):
        raise InputError(f"{', '.join(map(str, files))}: these need different names to share a folder")
    target = folder.resolve()
    with Reader(store_path) as reader:
        target.parent.mkdir(parents=True, exist_ok=True)
        needed_mb, free_mb = reader.usage().size_bytes / 1e6, shutil.disk_usage(target.parent).free / 1e6
        if needed_mb > free_mb:
            raise InputError(
                f"{folder}: the backup needs {needed_mb:,.1f} MB, and {free_mb:,.1f} MB are free"
            )
        draft = Path(tempfile.mkdtemp(".part", f".{target.name[:50]}.", target.parent))
        try:
            state = draft / "state"
            state.mkdir()
            with explained(store_path):
                reader.db.execute("VACUUM INTO ?", (str(state / store_path.name),))
            for file in filter(Path.exists, files):
                shutil.copy2(file, draft)
            for path in filter(Path.exists, map(store_path.with_name, KEPT_BESIDE_STORE)):
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, state / path.name)
            for path in [*draft.rglob("*"), draft]:
                _flush(path)
            draft.replace(target)
            _flush(target.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return target / "state" / store_path.name


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
