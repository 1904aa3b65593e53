"""How many to buy one last time, and when to repair returns."""
