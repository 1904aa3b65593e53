"""What a page needs to show one part at other orders, as JSON data. The scripts in `report/browser/` read it."""

from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.explain.other_orders import Tried, orders_around, simulated_at, solved_at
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
    },
)
_SCRIPT = Support("The page's own closed form", {Feature.WAITING_COST})
_MEAN_STEPS, _DIFFERENCES = 1e10, 5
_CHARTED_PERIODS = 37


def rounded(value: float) -> float:
    """Twelve digits are more than a page shows, and take less room than seventeen."""
    return float(f"{value:.12g}")


def _packed(means: Floats) -> dict[str, Any]:
    """As whole multiples of a tiny unit, differenced again and again. That leaves a digit or two of a smooth curve."""
    unit = rounded(means.max() / _MEAN_STEPS) or 1.0
    whole = np.rint(means / unit).astype(np.int64)
    differences = np.diff(whole, _DIFFERENCES, prepend=np.zeros(_DIFFERENCES, np.int64))
    return {"unit": unit, "times": _DIFFERENCES, "differences": differences.tolist()}


def _demand(model: Model) -> dict[str, Any]:
    """Unless it is bounded, demand with the mean M has the variance (lumps + doubt·M)·M."""
    law = model.demand
    means = model.timeline.period_mean if model.phase_outs else law.means
    # The ratio of variance to mean is a straight line in the mean, even after some demand so far.
    two = Cumulative.like(*law.ahead(np.array([1.0, 2.0])))
    doubt = float(np.diff(two.variance_to_mean)[0] / np.diff(two.mean)[0])
    return {
        "means": _packed(means * law.pace()),
        "lumps": rounded(two.variance_to_mean[0] - doubt * two.mean[0]),
        "doubt": rounded(doubt),
        "bernoulli": law.bernoulli,
        "table": None if law.table is None else law.table.tolist(),
    }


def terms(model: Model) -> dict[str, Any]:
    """The model's own numbers. Where it has a closed form, the page works out any order from these."""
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


def _rung(tried: Tried, charted: Ints, shift: float) -> dict[str, Any]:
    periods = tried.periods
    stocks = {"low": periods.serviceable_low, "mean": periods.serviceable, "high": periods.serviceable_high}
    return {
        "order": tried.order,
        "cost": rounded(tried.figures.expected_cost + shift),
        "fill_rate": rounded(tried.figures.fill_rate),
        "stockout": rounded(1 - tried.figures.no_stockout_probability),
        "leftover": rounded(tried.usage.leftover),
        "may_run_out": first_period(tried.usage.ran_short, POSSIBLE),
        "meets": tried.meets_requirements,
        "stock": {name: units[charted].round(1).tolist() for name, units in stocks.items()},
    }


def ladder(model: Model, planned: int, cost: float, is_exact: bool) -> dict[str, Any]:
    """A dozen orders of a part that has no closed form. `cost` is that of the planned one."""
    at = solved_at if is_exact or model.demand.is_bounded else simulated_at
    tried = list(at(model, orders_around(model, planned)))
    is_exact = all(each.is_exact for each in tried)
    # The futures' error is much the same at every order, so simulated costs are moved to pass through the plan's.
    shift = 0.0 if is_exact else cost - next(each.figures.expected_cost for each in tried if each.order == planned)
    charted = np.unique(np.linspace(0, model.horizon - 1, _CHARTED_PERIODS).round().astype(np.int64))
    return {
        "is_exact": is_exact,
        "keeps_policy": at is simulated_at,
        "periods": charted.tolist(),
        "rungs": [_rung(each, charted, shift) for each in tried],
    }
