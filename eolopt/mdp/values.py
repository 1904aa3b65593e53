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


def _periods(model: Labelled) -> int | None:
    return getattr(model.problem, "horizon", None)


def _in_own_money(model: Labelled, amounts: Floats) -> Floats:
    """The engine discounts each period of a finite horizon to the first. Here its amounts are as of that period."""
    if (periods := _periods(model)) is None:
        return amounts
    worth = (getattr(model.problem, "discount_factor", None) or 1.0) ** np.arange(periods)
    with np.errstate(all="ignore"):
        return (amounts.reshape(periods, -1) / np.where(worth > 1e-250, worth, np.nan)[:, None]).ravel()


def _labels(labels: Any, name: str) -> "pandas.Index[Any]":
    import pandas

    return pandas.Index(labels if isinstance(labels, range) else list(labels), name=name, tupleize_cols=False)


def _index(model: Labelled, **levels: "tuple[pandas.Index[Any], Ints]") -> "pandas.Index[Any]":
    """Each level is its labels, and each row's position among them. The rows repeat for every period."""
    import pandas

    rows = len(levels["state"][1])
    periods = _periods(model)
    if periods is not None:
        repeated = {name: (labels, np.tile(codes, periods)) for name, (labels, codes) in levels.items()}
        levels = {"period": (_labels(range(periods), "period"), np.repeat(range(periods), rows)), **repeated}
    if len(levels) == 1:
        return levels["state"][0][levels["state"][1]]
    return pandas.MultiIndex(*zip(*levels.values(), strict=True), names=list(levels))  # type: ignore[misc]


def _actions(table: Tabular) -> "tuple[pandas.Index[Any], Ints, Ints]":
    """The distinct actions; the pairs of the states that are no ends; and the position of each one's action."""
    pairs = np.flatnonzero(~np.isin(table.state, table.ends))
    codes, labels = _labels([table.actions[pair] for pair in pairs.tolist()], "action").factorize()
    if labels.dtype.kind == "i":
        labels, codes = labels.sort_values(), labels.argsort().argsort()[codes]
    return labels.rename("action"), pairs, codes


def values(model: Labelled, choice: Sparse) -> Frame:
    table = model.table
    process = model.process
    try:
        own, bias = process.worth(choice)
    except TooLong as error:
        raise model.too_long(error) from None
    own = _in_own_money(model, own)
    verify_values(model.problem, table, choice, Values(np.nan_to_num(own) if _periods(model) else own, bias))
    columns = {"value": own}
    if isinstance(process, Average):
        assert bias is not None
        columns = {"gain": own, "bias": process.lasting(choice).centred(bias)}
    index = _index(model, state=(_labels(table.states, "state"), np.arange(len(table.states))))
    return frame({name: model.sign * column.astype(float) + 0.0 for name, column in columns.items()}).set_axis(index)


def disadvantages(model: Labelled, answer: Answer) -> Frame:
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
    table = model.table
    labels, pairs, codes = _actions(table)
    to_actions = sparse.csr_array((np.ones(len(pairs)), (pairs, codes)), (len(table.state), len(labels)))
    rules = (choice.data, choice.indices % len(table.state), choice.indptr)
    chances = (sparse.csr_array(rules, (choice.shape[0], len(table.state))) @ to_actions).toarray()
    index = _index(model, state=(_labels(table.states, "state"), np.arange(len(table.states))))
    return frame(chances).set_axis(index).set_axis(labels, axis=1)  # type: ignore[arg-type]


def policy_array(model: Labelled, choice: Sparse) -> Floats | None:
    if choice.nnz > choice.shape[0]:
        return None
    table = model.table
    labels, pairs, codes = _actions(table)
    by_pair = np.full(len(table.state), -1) if labels.dtype.kind == "i" else np.full(len(table.state), None)
    by_pair[pairs] = labels.to_numpy()[codes]
    taken = by_pair[choice.indices % len(table.state)]
    return taken if _periods(model) is None else taken.reshape(-1, len(table.states))
