"""What the benchmarks share: inputs, measuring and scoring."""
