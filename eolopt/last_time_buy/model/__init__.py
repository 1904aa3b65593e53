"""A part in periods and numbers, which is all that a route, a check or the simulator reads."""
