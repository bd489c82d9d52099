"""Options that several commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(dir_okay=False, path_type=Path),
    default="central.toml",
    show_default=True,
    help="The central's config, as written by `central-node init`.",
)
