"""`firmware-sim demo`."""

from pathlib import Path

import click

from common.errors import InputError

FORMATS = ".csv", ".jsonl", ".geojson", ".ualf", ".kml"


@click.command("demo")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help=f"Also save the stored strokes, as {', '.join(FORMATS)}.",
)
def command(output: Path | None) -> None:
    """Replay the paper's three strokes through a whole network.

    Starts a central and six stations as real processes, with simulated 125 MHz digitizers and GPS receivers
    on pseudo-terminals. Prints the strokes in the central's store beside the truth, and fails on a miss.
    """
    # The central would refuse these too, but only once the whole run is over.
    if output and not output.name.lower().removesuffix(".gz").endswith(FORMATS):
        raise InputError(f"{output}: the name must end in one of {', '.join(FORMATS)}")
    if output and not output.parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist")

    from firmware_sim.launch import demo

    demo.run(output and output.absolute())
