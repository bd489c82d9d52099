import signal
from pathlib import Path

import click

from central.commands.options import config_option


@click.command("backup")
@config_option
@click.argument("folder", type=click.Path(path_type=Path))
def command(config_path: Path, folder: Path) -> None:
    """Copy the store, the keys, the stations file and the config into the new FOLDER.

    The central may keep running: the copy is of one moment. It holds the secret key, and is private.
    """
    from central.commands.progress import showing_progress
    from central.config import load
    from central.store.backup import back_up
    from central.store.reader import Reader
    from central.store.retention import RESERVE

    config = load(config_path)
    files = [config_path, config.stations, *filter(None, [config.locate.calibration])]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the unfinished copy is removed
    with showing_progress("Copying", "bytes") as progress:
        copy = back_up(config.store_path, files, folder, RESERVE * config.store.min_free_mb, progress)
    with Reader(copy) as reader:
        (strokes,) = reader.db.execute("SELECT count(*) FROM strokes WHERE NOT retracted").fetchone()
    click.echo(f"Backed up to {folder}: {strokes:,} strokes, {copy.stat().st_size / 1e6:,.1f} MB.")
