"""Comparing results that came from different processes."""

import pytest


def nearly(data):
    """Equal but for the last digits, in which a loop that was just compiled can differ from one that was loaded."""
    if isinstance(data, dict):
        return {key: nearly(value) for key, value in data.items()}
    if isinstance(data, list):
        return [nearly(value) for value in data]
    return pytest.approx(data, rel=1e-11, abs=1e-11) if isinstance(data, float) else data
