"""A part solved exactly on a grid of stocks: by sweeps, by decomposition, or as the full LP."""
