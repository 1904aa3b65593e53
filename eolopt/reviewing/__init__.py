"""After the buy: a plan against what has been used since."""
