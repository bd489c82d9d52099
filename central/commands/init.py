from pathlib import Path

import click

from central.commands.options import config_option
from common.errors import InputError


@click.command("init")
@config_option
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the store and the keys.  [default: state, beside the config]",
)
@click.option(
    "--stations",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A stations file that you have already.  [default: a new stations.csv, beside the config]",
)
def command(config_path: Path, state_dir: Path | None, stations: Path | None) -> None:
    """Write a commented config that works as it is, and make the central's key."""
    import shlex
    from importlib.resources import files
    from string import Template

    from central.config import load
    from central.files.stations import read_stations
    from central.ingest.config import TEMPLATE as LINK
    from central.ingest.keyring import Keyring
    from common.config import toml_string
    from common.disk import replace_file

    if config_path.exists():
        raise InputError(f"{config_path}: this exists already; edit it, or remove it to start afresh")
    if stations:
        read_stations(stations, may_be_empty=True)
    folder = config_path.resolve().parent

    def written(path: Path | None, default: str) -> str:
        path = path.resolve() if path else folder / default
        return toml_string(path.relative_to(folder) if path.is_relative_to(folder) else path)

    text = Template((files("central") / "config_template.toml").read_text("utf-8")).substitute(
        state_dir=written(state_dir, "state"), stations=written(stations, "stations.csv"), link=LINK
    )
    replace_file(config_path, text.encode(), 0o644)
    try:
        config = load(config_path)
        invitation = Keyring(config.state_dir).invitation(config.link.port)
        if not config.stations.exists():
            replace_file(config.stations, b"station,latitude,longitude,altitude_m\n", 0o644)
    except BaseException:
        config_path.unlink()  # so that the command can be run again
        raise
    click.echo(f"Wrote {config_path}. Start the central with:\n")
    click.echo(f"    central-node serve --config {shlex.quote(str(config_path))}\n")
    click.echo("Then run this on each station, with a name or address at which it reaches this machine:\n")
    click.echo(f"    {invitation}")
