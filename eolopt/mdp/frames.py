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
    """Return labels as text, in which 1, 1.0, "1" and "1.0" agree. A heading's type depends on how it was made."""
    return [_WHOLE.sub(r"\1", str(label)) for label in labels]


def require_in_order(key: str, axis: Sequence[Name], labels: Sequence[Name]) -> None:
    """Refuse an axis that has the right labels in another order. `key` names its argument in the message."""
    found = texts(axis)
    wanted = texts(labels)
    if set(found) == set(wanted) and found != wanted:
        raise ScenarioError(f"{key}: its labels stand in another order than {listed(labels, most=4)}. Reorder it.")


def require_one_order(arguments: Mapping[str, Any], states: Sequence[Name], actions: Sequence[Name]) -> None:
    """Refuse a frame whose labels stand in another order than these, or than those of a frame before it.

    A frame alone is [state, action]. Each frame in a list is [state, state].
    """
    state_orders = [states]
    action_orders = [actions]
    for key, given in arguments.items():
        if isinstance(given, list | tuple):
            frames = given
            orders_by_axis = state_orders, state_orders
        else:
            frames = [given]
            orders_by_axis = state_orders, action_orders
        for frame in frames:
            for axis, known in zip(getattr(frame, "axes", ()), orders_by_axis, strict=False):
                for labels in known:
                    require_in_order(key, axis, labels)
                if list(axis) not in known:
                    known.append(list(axis))


def doubts_about_rows(arguments: Mapping[str, Any]) -> tuple[Concern, ...]:
    """Compare the indexes of arguments that have a row for each pair, and return any warning about their order.

    Two indexes that name the same rows in different orders are refused. One that only counts its rows may have been
    made before the others were sorted, or after, and so gets a warning.
    """
    indexes = {key: given.axes[0] for key, given in arguments.items() if hasattr(given, "axes")}
    counting = [key for key, index in indexes.items() if np.array_equal(index, np.arange(len(index)))]
    naming = [key for key in indexes if key not in counting]
    if not naming:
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
    """Return the states as they first appear and then the other headings, with each one's position among the headings.

    So the order of a frame's columns does not decide which state is first. It returns None if the headings lack a
    state.
    """
    position = {text: i for i, text in enumerate(texts(headings))}
    distinct = list(dict.fromkeys(states))
    labels = dict(zip(texts(distinct), distinct, strict=True))
    if not labels.keys() <= position.keys():
        return None
    labels |= {text: headings[i] for text, i in position.items() if text not in labels}
    return list(labels.values()), [position[text] for text in labels]


def require_no_mask(key: str, given: Any, remedy: str) -> None:
    """Refuse an array with masked entries, since the numbers under the mask would be read."""
    if np.ma.is_masked(given):
        raise ScenarioError(f"{key}: a mask is not read. {remedy}")
