"""The warning about a long horizon for which nothing says how demand ends, with the order under a plausible fall."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.concerns import Choice, Concern
from eolopt.core.words import counted, listed
from eolopt.demand.forecast import Forecaster

CODE = "open end"
_LEFT_AT_THE_END = 0.2
"""The plausible fall leaves about this share of demand at the end of the horizon."""
_SAMPLED_UNITS = 2_000
"""The order under that fall is worked out for the parts that hold so many evenly spaced units of the order."""
_SUREST = 1 - 1e-9


class Purchases(NamedTuple):
    """The plans of some parts. The arrays are by part."""

    parts: Ints
    """Their positions among the parts that were forecast."""
    order: Ints
    stock: Floats
    no_stockout_probability: Floats


def _order_under(decline: float, forecaster: Forecaster, plans: Purchases) -> float:
    """Estimate the total order under a decline. Each part's supply shrinks as its demand's quantile at its own risk."""
    ends = plans.order.cumsum()
    units = (np.arange(_SAMPLED_UNITS) + 0.5) * ends[-1] / _SAMPLED_UNITS
    sample, weights = np.unique(np.searchsorted(ends, units), return_counts=True)
    parts, order, stock, chance = (column[sample] for column in plans)

    level = np.clip(chance - (1 - _SUREST), 0.5, _SUREST)
    now = forecaster.fitted[parts].total().quantile(level)
    falling = forecaster.with_decline(parts, np.full(len(parts), decline)).total().quantile(level)
    smaller = np.maximum((order + stock) * falling / np.maximum(now, 1) - stock, 0)
    return float(ends[-1] * np.average(smaller / order, weights=weights))


def about_open_end(forecaster: Forecaster, plans: Purchases, names: list[str] | None, period: str) -> list[Concern]:
    """Return the warning if it applies to any part that is bought. A single buy has no `names`."""
    applies = forecaster.is_open_ended[plans.parts] & (plans.order > 0)
    if not applies.any():
        return []
    bought = Purchases(*(column[applies] for column in plans))
    horizon = float(np.median(forecaster.basis.futures.horizon[bought.parts]))
    decline = float(f"{1 - _LEFT_AT_THE_END ** (1 / horizon):.2g}")
    smaller = round(_order_under(decline, forecaster, bought))

    key = "demand.decline"
    whose = "The horizon is"
    remedy = f"Give demand.installed_base or {key}, or plan the part in a list with life_cycles."
    named: tuple[str, ...] = ()
    if names is not None:
        named = tuple(name for name, is_named in zip(names, applies, strict=True) if is_named)
        whose = f"For {listed(named) if len(named) <= 3 else counted(len(named), 'part')}, the horizon is"
        remedy = f"Give life_cycles with your older parts, an installed_base, or {key}."
        key = f"defaults.{key}"
    finding = (
        f"{whose} at least as long as the history, and nothing says how demand ends, so it is taken to go on. "
        f"If it fell by {100 * decline:.2g}% a {period}, to about a fifth by the end, an order of about {smaller:,} "
        f"would be as safe as this one of {int(bought.order.sum()):,}."
    )
    choices = (
        Choice("If demand will fall so", {key: decline}),
        Choice("If demand will stay as it is", {key: 0}),
    )
    return [Concern(CODE, finding, f"{remedy} If demand will not fall, give a decline of 0.", key, named, choices)]
