"""Which product to make, or when to maintain, as a machine degrades."""
