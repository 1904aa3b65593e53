"""What happens in a period, a step to a file. `period.py` puts them in order."""
