"""The `firmware-sim` command."""

from common.cli import Program

main = Program(
    "firmware-sim",
    "firmware_sim.commands",
    "Stand in for Sferinet's hardware and weather.",
    {
        "demo": "Replay the paper's three strokes through a whole network.",
        "storm": "Run a thunderstorm through a whole network, with the live map.",
        "board": "Present one digitizer and GPS on pseudo-terminals.",
        "pulses": "Write a simulated storm as stations, pulses and truth files.",
    },
)
