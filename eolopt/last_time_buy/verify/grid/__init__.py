"""The check of a policy on a grid, by a second forward pass and a second backward induction."""
