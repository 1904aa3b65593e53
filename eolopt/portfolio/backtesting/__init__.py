"""Forecast from the start of a history, and score the promises on the rest of it."""
