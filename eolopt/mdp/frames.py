"""What a pandas frame or a masked array says besides its numbers, which are read by position."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.mdp.labels import Name


def texts(labels: Iterable[object]) -> list[str]:
    """A heading that was read from a file is text, even if it is a number."""
    return [str(label) for label in labels]


def require_in_order(key: str, axis: Sequence[Name], labels: Sequence[Name]) -> None:
    """Refuses an axis that has the right labels in another order."""
    if set(found := texts(axis)) == set(wanted := texts(labels)) and found != wanted:
        raise ScenarioError(f"{key}: its labels stand in another order than {listed(labels, most=4)}. Reorder it.")


def require_one_order(arguments: Mapping[str, Any], states: Sequence[Name], actions: Sequence[Name]) -> None:
    """Each frame must agree with these labels, and with the frames before it. Those in a list are [state, state]."""
    of_states, of_actions = [states], [actions]
    for key, given in arguments.items():
        is_a_list = isinstance(given, list | tuple)
        for frame in given if is_a_list else [given]:
            orders = of_states, of_states if is_a_list else of_actions
            for axis, known in zip(getattr(frame, "axes", ()), orders, strict=False):
                for labels in known:
                    require_in_order(key, axis, labels)
                if (own := list(axis)) not in known:
                    known.append(own)


def require_no_mask(key: str, given: Any, remedy: str) -> None:
    if np.ma.is_masked(given):
        raise ScenarioError(f"{key}: a mask is not read. {remedy}")
