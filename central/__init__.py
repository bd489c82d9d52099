"""The central node: pulses in, strokes out."""
