"""What a pandas frame or a masked array says besides its numbers, which are read by position."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.mdp.labels import Name

_WHOLE = re.compile(r"^(-?\d+)\.0$")


def texts(labels: Iterable[object]) -> list[str]:
    """The labels 1, 1.0, "1" and "1.0" are the same: a heading's type depends on how its frame was made."""
    return [_WHOLE.sub(r"\1", str(label)) for label in labels]


def require_in_order(key: str, axis: Sequence[Name], labels: Sequence[Name]) -> None:
    """Refuses an axis that has the right labels in another order."""
    if set(found := texts(axis)) == set(wanted := texts(labels)) and found != wanted:
        raise ScenarioError(f"{key}: its labels stand in another order than {listed(labels, most=4)}. Reorder it.")


def require_one_order(arguments: Mapping[str, Any], states: Sequence[Name], actions: Sequence[Name]) -> None:
    """Each frame must agree with these labels, and with the frames before it. Those in a list are [state, state]."""
    of_states = [states]
    of_actions = [actions]
    for key, given in arguments.items():
        is_a_list = isinstance(given, list | tuple)
        for frame in given if is_a_list else [given]:
            orders = of_states, of_states if is_a_list else of_actions
            for axis, known in zip(getattr(frame, "axes", ()), orders, strict=False):
                for labels in known:
                    require_in_order(key, axis, labels)
                if (own := list(axis)) not in known:
                    known.append(own)


def doubts_about_rows(arguments: Mapping[str, Any]) -> tuple[Concern, ...]:
    """For arguments with a row for each pair. Refuses two indexes that name the same rows in different orders.

    One that only counts its rows may have been made before the others were sorted, or after. That gets a warning.
    """
    indexes = {key: given.axes[0] for key, given in arguments.items() if hasattr(given, "axes")}
    counting = [key for key, index in indexes.items() if np.array_equal(index, np.arange(len(index)))]
    if not (naming := [key for key in indexes if key not in counting]):
        return ()
    first = indexes[naming[0]]
    for key in naming[1:]:
        if not indexes[key].equals(first):
            require_in_order(key, indexes[key], first)
    if not counting or set(first) != set(indexes[counting[0]]):
        return ()
    concern = Concern(
        "row order",
        f"{naming[0]} and {counting[0]} have their row labels in different orders, and are matched by position.",
        "If their rows line up, pass `.to_numpy()`. If not, sort them alike.",
        counting[0],
    )
    warnings.warn(concern.text, stacklevel=5)
    return (concern,)


def columns_for(states: Sequence[Name], headings: Sequence[Name]) -> tuple[list[Name], list[int]] | None:
    """The states as they first appear, and then the other headings; and the position of each among the headings.

    So the order of a frame's columns does not decide which state is first. None if the headings lack a state.
    """
    position = {text: i for i, text in enumerate(texts(headings))}
    distinct = list(dict.fromkeys(states))
    labels = dict(zip(texts(distinct), distinct, strict=True))
    if not labels.keys() <= position.keys():
        return None
    labels |= {text: headings[i] for text, i in position.items() if text not in labels}
    return list(labels.values()), [position[text] for text in labels]


def require_no_mask(key: str, given: Any, remedy: str) -> None:
    if np.ma.is_masked(given):
        raise ScenarioError(f"{key}: a mask is not read. {remedy}")
