"""A whole network on this machine: simulated boards, with the real programs as processes."""
