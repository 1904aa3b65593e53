"""What a page needs to show one part at other orders, as JSON data. The scripts in `report/browser/` read it."""

from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.explain.other_orders import OrderOutcome, orders_around, simulated_at, solved_at
from eolopt.last_time_buy.explain.reasons import POSSIBLE, first_period
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model

_PAGE = Support(
    "The page",
    {
        Feature.REPAIRS,
        Feature.PHASE_OUTS,
        Feature.SCRAPPING,
        Feature.REDESIGN,
        Feature.BOUNDED_DEMAND,
        Feature.TWO_COUNTS,
        Feature.UNCERTAIN_FORECAST,
        Feature.WAITING_COST,
        Feature.BACKLOG,
    },
)
_SCRIPT = Support("The page's own closed form", {Feature.WAITING_COST})
_MEAN_STEPS = 1e10
"""The means are packed in steps of the largest one divided by this."""
_DIFFERENCES = 5
"""How many times the packed means are differenced."""
_CHARTED_PERIODS = 37
"""The most periods whose stock is sent for an order's chart, to keep the page small."""


def rounded(value: float) -> float:
    """Return a number to twelve digits, which are more than a page shows and take less room than seventeen."""
    return float(f"{value:.12g}")


def _packed(means: Floats) -> dict[str, Any]:
    """Return the means as whole multiples of a tiny unit, differenced again and again.

    That leaves only a digit or two for each period of a smooth curve.
    """
    unit = rounded(means.max() / _MEAN_STEPS) or 1.0
    whole = np.rint(means / unit).astype(np.int64)
    differences = np.diff(whole, _DIFFERENCES, prepend=np.zeros(_DIFFERENCES, np.int64))
    return {"unit": unit, "times": _DIFFERENCES, "differences": differences.tolist()}


def _demand(model: Model) -> dict[str, Any]:
    """Return the demand's numbers. Unless it is bounded, demand with mean M has variance (lumps + doubt·M)·M."""
    law = model.demand
    means = model.timeline.period_mean if model.phase_outs else law.means
    # The ratio of variance to mean is a straight line in the mean, even after some demand so far.
    samples = Cumulative.like(*law.ahead(np.array([1.0, 2.0])))
    doubt = float(np.diff(samples.variance_to_mean)[0] / np.diff(samples.mean)[0])
    return {
        "means": _packed(means * law.pace()),
        "lumps": rounded(samples.variance_to_mean[0] - doubt * samples.mean[0]),
        "doubt": rounded(doubt),
        "bernoulli": law.bernoulli,
        "table": None if law.table is None else law.table.tolist(),
    }


def terms(model: Model) -> dict[str, Any]:
    """Return the model's own numbers. Where it has a closed form, the page works out any order from these."""
    _PAGE.require(model.features)
    return {
        "has_closed_form": _SCRIPT.covers(model.features),
        "demand": _demand(model),
        "discount_factor": model.discount_factor,
        "stock_prices": model.stock_prices._asdict(),
        "costs": model.costs._asdict(),
        "stock": model.stock._asdict(),
        "on_order": model.on_order,
        "repairable_fraction": model.repair.fraction,
        "rules": model.orders._asdict(),
        "offer": model.offer._asdict(),
        "required": model.required,
    }


def _order_data(outcome: OrderOutcome, charted: Ints, shift: float) -> dict[str, Any]:
    """Return one order's figures, with `shift` added to its cost, and its stock in the `charted` periods."""
    periods = outcome.periods
    stocks = {"low": periods.serviceable_low, "mean": periods.serviceable, "high": periods.serviceable_high}
    return {
        "order": outcome.order,
        "cost": rounded(outcome.figures.expected_cost + shift),
        "fill_rate": rounded(outcome.figures.fill_rate),
        "stockout": rounded(1 - outcome.figures.no_stockout_probability),
        "leftover": rounded(outcome.usage.leftover),
        "may_run_out": first_period(outcome.usage.ran_short, POSSIBLE),
        "meets": outcome.meets_requirements,
        "stock": {name: units[charted].round(1).tolist() for name, units in stocks.items()},
    }


def other_orders(model: Model, planned: int, cost: float, is_exact: bool) -> dict[str, Any]:
    """Return about a dozen orders around the planned one, for a part that the page cannot work out itself.

    `cost` is that of the planned order, and `is_exact` says whether its plan is exact.
    """
    orders = orders_around(model, planned)
    keeps_policy = not (is_exact or model.demand.is_bounded)
    outcomes_at = simulated_at if keeps_policy else solved_at
    outcomes = list(outcomes_at(model, orders))
    all_exact = all(each.is_exact for each in outcomes)

    # The sampling error is much the same at every order, so simulated costs are moved to pass through the plan's.
    shift = 0.0
    if not all_exact:
        shift = cost - outcomes[orders.index(planned)].figures.expected_cost
    charted = np.unique(np.linspace(0, model.horizon - 1, _CHARTED_PERIODS).round().astype(np.int64))
    return {
        "is_exact": all_exact,
        "keeps_policy": keeps_policy,
        "periods": charted.tolist(),
        "rungs": [_order_data(each, charted, shift) for each in outcomes],
    }
