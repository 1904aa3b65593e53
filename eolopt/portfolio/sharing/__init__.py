"""Limits on a whole list: a budget, an overall fill rate, and the parts expected to run short."""
