"""Ways to put a fault into a solver, in memory."""

from dataclasses import replace

import pytest

import eolopt


def corrupt(monkeypatch, owner, name, change):
    """Pass whatever a function returns through a change."""
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: change(original(*given, **named)))


def refused(problem, method="auto", claim=""):
    with pytest.raises(eolopt.SolverError, match=f"cross-check by .* does not confirm {claim}"):
        eolopt.solve(problem, method)


def off(value):
    """A figure that is slightly wrong."""
    if isinstance(value, dict):
        last = list(value)[-1]
        return value | {last: off(value[last])}
    if isinstance(value, list):
        return [*value[:-1], off(value[-1])]
    if isinstance(value, int):
        return value + 1
    return value + 1e-4 * (1 + abs(value))


def with_off(name):
    return lambda found: replace(found, **{name: off(getattr(found, name))})


def with_set(**values):
    return lambda found: replace(found, **values)
