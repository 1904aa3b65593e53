"""Scenario files and tables, read and written. Knows no model."""
