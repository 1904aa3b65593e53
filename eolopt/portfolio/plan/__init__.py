"""The third stage of a list: each part's plan, as it would be on its own."""
