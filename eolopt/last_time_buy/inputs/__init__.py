"""A part's keys, and their one translation into numbers."""
