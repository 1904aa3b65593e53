"""The check of the closed form, by adding up the distribution of demand."""
