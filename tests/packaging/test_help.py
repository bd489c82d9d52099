import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import central.cli
import firmware_sim.cli
import station_node.cli

PROGRAMS = {
    "central": central.cli.main,
    "firmware_sim": firmware_sim.cli.main,
    "station_node": station_node.cli.main,
}
COMMANDS = [(package, command) for package, program in PROGRAMS.items() for command in program.summaries]
SLOW_TO_LOAD = {"dask", "matplotlib", "numba", "numpy", "pyproj", "starlette", "uvicorn"}


@pytest.mark.parametrize(("package", "name"), COMMANDS)
def test_every_command_is_listed_and_explains_itself(package, name):
    program = PROGRAMS[package]
    assert f"\n  {name} " in CliRunner().invoke(program, ["--help"]).output
    shown = CliRunner().invoke(program, [name, "--help"])
    assert shown.exit_code == 0
    assert shown.output.startswith(f"Usage: {program.name} {name}")
    command = program.get_command(None, name)
    assert len(command.help) > 20
    options = [
        option for option in command.params if option.param_type_name == "option" and not option.hidden
    ]
    assert [option.name for option in options if not option.help and not option.show_default] == []


@pytest.mark.parametrize("package", PROGRAMS)
def test_help_loads_nothing_slow(package):
    program = f"""
import json, sys
from {package}.cli import main
loaded = {{}}
for name in main.summaries:
    main([name, "--help"], standalone_mode=False)
    loaded[name] = sorted({SLOW_TO_LOAD} & set(sys.modules))
print(json.dumps(loaded))
"""
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", program]).splitlines()[-1])
    assert loaded == {name: [] for name in PROGRAMS[package].summaries}
