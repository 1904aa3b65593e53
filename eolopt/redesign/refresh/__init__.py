"""Many parts that share the cost of a refresh, under a yearly budget."""
