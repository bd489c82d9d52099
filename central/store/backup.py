"""A copy of a running central, which appears whole or not at all."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from central.store.reader import Reader
from common.errors import InputError

KEPT_BESIDE_STORE = ("keys", "alerts.json")

Progress = Callable[[int, int], None]


def back_up(
    store_path: Path, files: Sequence[Path], folder: Path, reserve_mb: float, progress: Progress
) -> Path:
    """Fill a new folder with `files`, and with the state folder as `state`. Gives the store's copy.

    On the store's own disk it leaves `reserve_mb` free, or the central would drop pulses to make room.
    """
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
        if target.parent.stat().st_dev == store_path.stat().st_dev:
            needed_mb += reserve_mb
        if needed_mb > free_mb:
            raise InputError(
                f"{folder}: the backup needs {needed_mb:,.1f} MB, and {free_mb:,.1f} MB are free"
            )
        draft = Path(tempfile.mkdtemp(".part", f".{target.name[:50]}.", target.parent))
        try:
            state = draft / "state"
            state.mkdir()
            _copy(reader, state / store_path.name, progress)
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


def _copy(reader: Reader, copy: Path, progress: Progress) -> None:
    """In a thread, because the one statement may take minutes, and Ctrl-C must work meanwhile."""
    size_bytes = reader.usage().size_bytes
    copy.touch()
    with ThreadPoolExecutor(1) as thread:
        copying = thread.submit(reader.db.execute, "VACUUM INTO ?", (str(copy),))
        try:
            while wait([copying], 0.2).not_done:
                progress(copy.stat().st_size, size_bytes)
        finally:
            reader.db.interrupt()
    try:
        copying.result()
    except sqlite3.OperationalError as error:  # a damaged store is another kind, and is blamed for it
        raise InputError(f"the backup could not be written: {error}") from error


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
