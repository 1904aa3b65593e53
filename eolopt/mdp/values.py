"""A policy by state and action, as analysts use it: values, disadvantages and arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.result import Frame, frame
from eolopt.engine.answer import Answer
from eolopt.engine.average import Average
from eolopt.engine.process import TooLong
from eolopt.mdp.findings import Values
from eolopt.mdp.labelled import Labelled
from eolopt.mdp.tabular import Tabular
from eolopt.mdp.verify import verify_values

if TYPE_CHECKING:
    import pandas

_TIE = 1e-11
"""A disadvantage below this share of a state's value is rounding."""
_LEAST_DISCOUNT = 1e-250
"""A period that is discounted to less than this has lost its digits, and its amounts are given as NaN."""


def _periods(model: Labelled) -> int | None:
    """Return the number of periods of a finite horizon, or None for any other criterion."""
    return getattr(model.problem, "horizon", None)


def _in_own_money(model: Labelled, amounts: Floats) -> Floats:
    """Return a finite horizon's amounts as of their own period. The engine discounts each to the first."""
    periods = _periods(model)
    if periods is None:
        return amounts
    factor = getattr(model.problem, "discount_factor", None) or 1.0
    discount = factor ** np.arange(periods)
    discount = np.where(discount > _LEAST_DISCOUNT, discount, np.nan)
    with np.errstate(all="ignore"):
        return (amounts.reshape(periods, -1) / discount[:, None]).ravel()


def _labels(labels: Any, name: str) -> "pandas.Index[Any]":
    """Return labels as a flat index, in which a tuple stays one label."""
    import pandas

    return pandas.Index(labels if isinstance(labels, range) else list(labels), name=name, tupleize_cols=False)


def _index(model: Labelled, **levels: "tuple[pandas.Index[Any], Ints]") -> "pandas.Index[Any]":
    """Return a frame's index, whose rows repeat for every period of a finite horizon.

    Each level is given as its labels, and each row's position among them.
    """
    import pandas

    rows = len(levels["state"][1])
    periods = _periods(model)
    if periods is not None:
        repeated = {name: (labels, np.tile(codes, periods)) for name, (labels, codes) in levels.items()}
        levels = {"period": (_labels(range(periods), "period"), np.repeat(range(periods), rows)), **repeated}
    if len(levels) == 1:
        labels, codes = levels["state"]
        return labels[codes]
    return pandas.MultiIndex(*zip(*levels.values(), strict=True), names=list(levels))  # type: ignore[misc]


def _index_by_state(model: Labelled) -> "pandas.Index[Any]":
    """Return the index of a frame that has a row for each state, in each period."""
    states = model.table.states
    return _index(model, state=(_labels(states, "state"), np.arange(len(states))))


def _actions(table: Tabular) -> "tuple[pandas.Index[Any], Ints, Ints]":
    """Return the distinct actions, the pairs of the states that are no ends, and each such pair's action's position."""
    pairs = np.flatnonzero(~np.isin(table.state, table.ends))
    codes, labels = _labels([table.actions[pair] for pair in pairs.tolist()], "action").factorize()
    if labels.dtype.kind == "i":
        rank = labels.argsort().argsort()
        codes = rank[codes]
        labels = labels.sort_values()
    return labels.rename("action"), pairs, codes


def values(model: Labelled, choice: Sparse) -> Frame:
    """Return a policy's confirmed `value` from each state, or its `gain` and `bias` for a long-run average."""
    process = model.process
    try:
        by_state, bias = process.worth(choice)
    except TooLong as error:
        raise model.too_long(error) from None
    by_state = _in_own_money(model, by_state)
    checked = np.nan_to_num(by_state) if _periods(model) else by_state
    verify_values(model.problem, model.table, choice, Values(checked, bias))

    columns = {"value": by_state}
    if isinstance(process, Average):
        assert bias is not None
        columns = {"gain": by_state, "bias": process.lasting(choice).centred(bias)}
    signed = {name: model.sign * column.astype(float) + 0.0 for name, column in columns.items()}
    return frame(signed).set_axis(_index_by_state(model))


def disadvantages(model: Labelled, answer: Answer) -> Frame:
    """Return, by state and action, what is lost by taking that action once, with each measure at its price."""
    table = model.table
    process = model.process
    priced = answer.priced
    found = process.disadvantages(process.weights(measures=-answer.prices), priced, np.arange(process.pairs))
    sizes = abs(priced.worth.by_state.astype(float)).reshape(-1, len(table.states))[:, table.state]
    found[found <= _TIE * sizes.ravel()] = 0.0
    labels, pairs, codes = _actions(table)
    index = _index(model, state=(_labels(table.states, "state"), table.state[pairs]), action=(labels, codes))
    by_period = _in_own_money(model, found).reshape(-1, len(table.state))
    return frame({"disadvantage": by_period[:, pairs].ravel()}).set_axis(index)


def policy_matrix(model: Labelled, choice: Sparse) -> Frame:
    """Return each action's probability, with a row for each state and a column for each action."""
    table = model.table
    labels, pairs, codes = _actions(table)
    to_actions = sparse.csr_array((np.ones(len(pairs)), (pairs, codes)), (len(table.state), len(labels)))
    rules = (choice.data, choice.indices % len(table.state), choice.indptr)
    chances = (sparse.csr_array(rules, (choice.shape[0], len(table.state))) @ to_actions).toarray()
    return frame(chances).set_axis(_index_by_state(model)).set_axis(labels, axis=1)  # type: ignore[arg-type]


def policy_array(model: Labelled, choice: Sparse) -> Floats | None:
    """Return each state's action, by period for a finite horizon; or None if the policy chooses at random."""
    if choice.nnz > choice.shape[0]:
        return None
    table = model.table
    labels, pairs, codes = _actions(table)
    no_action = -1 if labels.dtype.kind == "i" else None
    by_pair = np.full(len(table.state), no_action)
    by_pair[pairs] = labels.to_numpy()[codes]
    taken = by_pair[choice.indices % len(table.state)]
    if _periods(model) is None:
        return taken
    return taken.reshape(-1, len(table.states))
