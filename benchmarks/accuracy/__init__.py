"""How well `central-node locate` finds and places strokes, in simulation and on recorded pulses."""
