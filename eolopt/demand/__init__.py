"""Demand distributions, and forecasts fitted to history."""
