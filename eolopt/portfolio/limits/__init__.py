"""The last stage of a list: the best plans that keep its budget and its requirements."""
