"""A list's back-test. Each part is a plain buy, with no stock, repair or order rules: only the forecast is on trial.

A unit bought costs 1, and a unit short costs r. So the best order q is the quantile of the forecast at 1 - 1/r. With d
the demand that came, a rule's score is its cost over the cost with perfect hindsight, summed over the parts:

    Σ (q + r·max(d - q, 0)) / Σ d
"""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check, confirm, relative_gap
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import Money, Real, argument
from eolopt.core.words import counted
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.forecast import Basis
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.backtesting.promises import LEVELS, Traits, broken_promises, promises
from eolopt.portfolio.backtesting.result import FORECASTS, Backtest, Scores, backtest_of
from eolopt.portfolio.backtesting.rules import orders_by_rule
from eolopt.portfolio.backtesting.splits import Split, split, variants
from eolopt.portfolio.forecast.inputs import ForecastInputs
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.problem import Portfolio

_HELD_SHARES = (1 / 3, 1 / 2, 2 / 3)
"""The shares of the history that the further splits hide."""
_CHECKED = 20
"""About this many parts are also solved in full, as a check."""
_FEW_PARTS = 30
_USUAL_RATIO = 5.0
_HIGHEST_RATIO = 1e6


def _shortage_ratio(portfolio: Portfolio, given: float | None) -> float:
    """Return the cost of a unit short over that of a unit bought: as given, from the defaults, or a usual one."""
    if given is not None:
        return argument("shortage_ratio", given, Real(1, _HIGHEST_RATIO, strict=True))
    costs = portfolio.defaults.get("costs", {})
    purchase = Real().read(costs.get("purchase", 0))
    shortage = Money(Real()).read(costs.get("shortage", 0))
    if isinstance(shortage, str):
        purchase = 1.0
        shortage = float(shortage.removesuffix("x"))
    if shortage > purchase > 0:
        return min(shortage / purchase, _HIGHEST_RATIO)
    return _USUAL_RATIO


def _splits(basis: Basis, holdout: int | None) -> list[Split]:
    """Return the splits that have anything to score. The one that was asked for comes first."""
    periods = basis.histories.demand.shape[1]
    if periods < 4:
        raise ScenarioError(
            f"A history of {counted(periods, 'period')} is too short to test on. Give at least 4 periods."
        )
    held = periods // 2
    if holdout is not None:
        held = int(argument("holdout", holdout, Real(1, periods - 2, whole=True)))

    asked = split(basis, held)
    if asked is None:
        raise ScenarioError(
            "No part can be tested, since none has both some demand before the hidden periods and known demand in "
            "them. Hold out fewer periods."
        )
    others = sorted({min(int(share * periods), periods - 2) for share in _HELD_SHARES} - {held})
    return [asked, *filter(None, (split(basis, each) for each in others))]


def _traits(inputs: ForecastInputs) -> Traits:
    """Return the price of each row of the history that is a listed part, and the family of every row."""
    price = np.full(len(inputs.histories.demand), np.nan)
    for name, row in inputs.listing.rows.items():
        own = inputs.listing.own_keys[name].get("costs.purchase")
        if isinstance(own, float):
            price[row] = own
    return Traits(price, [inputs.families[family] for family in inputs.histories.family.tolist()])


def _check(made: Split, orders: Floats, ratio: float) -> Check:
    """Check the orders, which are quantiles of the forecast, against full solves of a sample of the parts."""
    parts = range(0, len(orders), 1 + len(orders) // _CHECKED)
    prices = {"purchase": 1, "shortage": ratio}
    sample = (LastTimeBuy(horizon=made.held, demand=made.fitted.keys(part), costs=prices) for part in parts)
    gap = relative_gap(np.array([solve(part).order_quantity for part in sample], float), orders[parts])
    return confirm("solving a sample of the parts in full", {"sampled_orders": gap})


def _notes(inputs: ForecastInputs, made: Split) -> list[str]:
    notes = [*inputs.listing.notes, *inputs.notes]
    scored = len(made.rows)
    listed = int(np.isin(made.rows, inputs.basis.rows).sum())
    why = "with no demand before the hidden periods, or with unknown demand in them"
    if inputs.lives.is_dated.any():
        why = f"that were then too young, or no longer in demand, or {why}"
    if left_out := len(inputs.names) - listed:
        notes.append(f"Not scored: {counted(left_out, 'part')} {why}.")
    if scored > listed:
        notes.append(
            f"Also scored: {counted(scored - listed, 'older part')} of the history, which had by then reached the age "
            "that the listed parts have today."
        )
    if scored < _FEW_PARTS:
        notes.append(f"With only {counted(scored, 'part')}, these shares are mostly chance. Test on a longer list.")
    return notes


def _forecasts(made: Split) -> dict[str, Cumulative]:
    """Return the forecasts that are on trial, by their columns in the table `service`."""
    poisson = Cumulative(made.at_past_rate, np.ones(len(made.actual)))
    others = {f"achieved_{name}": total for name, total in variants(made).items()}
    return {"achieved": made.forecast, "achieved_by_poisson": poisson, **others}


def _cost_over_hindsight(orders: Floats, actual: Floats, ratio: float) -> float:
    return float((orders + ratio * np.maximum(actual - orders, 0)).sum() / actual.sum())


def backtest(portfolio: Portfolio, holdout: int | None, shortage_ratio: float | None) -> Backtest:
    """Hide the last `holdout` periods of a list's history, buy for them from the rest, and score the orders."""
    if portfolio.history is None:
        raise ScenarioError([Fault(("history",), "a back-test needs this key. Add a table of past demand.")])
    inputs = ForecastInputs(listing_of(portfolio), for_a_plan=False)
    ratio = _shortage_ratio(portfolio, shortage_ratio)
    splits = _splits(inputs.basis, holdout)
    asked = splits[0]
    actual = asked.actual
    forecasts = _forecasts(asked)

    orders = {FORECASTS[name]: total.quantile(1 - 1 / ratio) for name, total in forecasts.items()}
    orders |= orders_by_rule(asked)
    costs = {rule: _cost_over_hindsight(each, actual, ratio) for rule, each in orders.items()}

    by_split, by_group = promises(splits, _traits(inputs))
    service = []
    for level in LEVELS:
        achieved = {name: float((total.quantile(level) >= actual).mean()) for name, total in forecasts.items()}
        service.append({"promised": level} | achieved)
    return backtest_of(
        Scores(service, costs, dict(sorted(by_split.items())), by_group),
        problem=portfolio,
        method="closed-form",
        status="evaluated",
        check=_check(asked, orders["eolopt"], ratio),
        read=inputs.listing.read,
        notes=tuple(_notes(inputs, asked)),
        concerns=tuple(broken_promises(by_group)),
        parts=len(actual),
        holdout=asked.held,
        shortage_ratio=ratio,
    )
