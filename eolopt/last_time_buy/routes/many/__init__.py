"""The closed form for many parts at once."""
