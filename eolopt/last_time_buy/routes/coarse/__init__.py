"""Parts that are too large for exact states: a policy from a thinner grid, priced by runs on the true part."""
