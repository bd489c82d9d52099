"""`python -m benchmarks [TOPIC]...` runs every benchmark in this folder, or those named."""

import os
import platform
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import click
import psutil

FOLDER = Path(__file__).parent
SOURCES = {path.stem: path.read_text("utf-8") for path in FOLDER.glob("[a-z]*.py")}
PACKAGES = [path.parent.name for path in FOLDER.glob("*/__main__.py")]
TOPICS = sorted(PACKAGES + [topic for topic, source in SOURCES.items() if "\ndef main(" in source])


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = (
        re.search(r"^model name\s*: (.+)", cpuinfo.read_text(), re.MULTILINE) if cpuinfo.exists() else None
    )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "scipy"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, load {psutil.getloadavg()[0]:.1f} at the start\n"
        f"{platform.system()} {platform.release()}, Python {platform.python_version()}, {libraries}"
    )


@click.command(epilog=f"The topics: {', '.join(TOPICS)}.")
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS), metavar="[TOPIC]...")
@click.option(
    "--input",
    "folder",
    type=click.Path(exists=True, file_okay=False, resolve_path=True),
    help="A folder with stations.csv and pulses.csv, for the benchmarks that can use one.",
)
def main(topics: tuple[str, ...], folder: str | None) -> None:
    """Run every benchmark, or those named, each in a process of its own."""
    able = [topic for topic in TOPICS if not folder or "@input_option" in SOURCES.get(topic, "")]
    if unable := set(topics) - set(able):
        raise click.UsageError(
            f"{', '.join(sorted(unable))} cannot use --input; these can: {', '.join(able)}"
        )
    print(hardware())
    failed = []
    for topic in topics or able:
        command = ["-m", f"benchmarks.{topic}", *(["--input", folder] if folder else [])]
        print(f"\n== python {shlex.join(command)}", flush=True)
        if subprocess.run([sys.executable, *command], cwd=FOLDER.parent).returncode:
            failed.append(topic)
    if failed:
        raise click.ClickException(f"these benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
