"""Parts that are too large for exact states: a policy from a coarse grid, priced by simulating the true part."""
