"""A plan's three totals, requirements as limits on them, and the words for missing those."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import Fault, InfeasibleError, ScenarioError
from eolopt.core.words import listed
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS, Model
from eolopt.last_time_buy.plan import Figures

_ROUNDING = 1e-10
"""A requirement counts as met if it is missed by no more than this share of its risk."""


class Allowance(NamedTuple):
    """The most expected units short, and the highest chance of a stock-out. Each is infinite if not required."""

    short: float
    stockout: float

    @classmethod
    def of(cls, model: Model) -> "Allowance":
        """Return what a part's requirements allow.

        A requirement of exactly 1 is left out: it is met by the worst case, and not by a limit on an average.
        """
        risks = {name: 1 - level for name, level in model.required.items() if level < 1}
        short = risks["fill_rate"] * model.expected_demand if "fill_rate" in risks else np.inf
        return cls(short, risks.get("no_stockout_probability", np.inf))

    @property
    def limits_anything(self) -> bool:
        return min(self) < np.inf


class Totals(NamedTuple):
    """The cost and the two risks of some plans, as arrays of one shape, such as [order]."""

    cost: Floats
    short: Floats
    """The expected units short."""
    stockout: Floats
    """The chance that any demand goes short."""

    @classmethod
    def of(cls, stacked: Floats) -> "Totals":
        """Return the totals from an array whose last axis holds the three, as the engine has them."""
        return cls(*(stacked[..., i] for i in range(len(cls._fields))))

    def within(self, allowance: Allowance, slack: float = _ROUNDING) -> Bools:
        """Say whether each plan keeps to the allowance, or exceeds it by no more than the share `slack`."""
        return (self.short <= allowance.short * (1 + slack)) & (self.stockout <= allowance.stockout * (1 + slack))

    def service(self, demand: float) -> dict[str, Floats]:
        """Return the cost and the service levels under the result's names, given the expected demand."""
        return {
            "expected_cost": self.cost,
            "fill_rate": np.minimum(np.maximum(1 - self.short / (demand or 1.0), 0), 1),
            "no_stockout_probability": np.minimum(np.maximum(1 - self.stockout, 0), 1),
        }

    def figures(self, demand: float, at: int | tuple[()] = ()) -> Figures:
        """Return the figures of the plan at this position, or of the only one, given the expected demand."""
        return Figures(**{name: float(np.asarray(values)[at]) for name, values in self.service(demand).items()})


def refuse_certainty(model: Model) -> None:
    """Raise if a requirement of exactly 1 cannot be proven. It is a worst case, and distributions are cut off."""
    certain = [name for name, level in model.required.items() if level == 1]
    if not certain or model.expected_demand == 0:
        return
    if not (model.demand.is_bounded or model.redesign):
        raise InfeasibleError(
            f"No order reaches {REQUIREMENT_WORDS[certain[0]]} 1, since this demand has no largest value. "
            "Any level below 1 can be reached, such as 0.9999.",
            {certain[0]: {"below": 1.0}},
        )
    message = (
        "1 asks for the worst case, the most demand in every period, and not for a plan. "
        "Ask for less, such as 0.999999."
    )
    sure_repairs = model.repair.capacity and model.repair.completion == 1
    sure_supply = model.stock.repairable or model.repair.fraction == 1
    plain = not (model.scrap_early or model.redesign) and all(phase_out.all_ready for phase_out in model.phase_outs)
    if (sure_repairs and sure_supply) or not plain:
        raise ScenarioError([Fault(("requirements", certain[0]), message)])


def unreachable(
    levels: Mapping[str, float], best: Figures, largest: int, needed: Callable[[], int | None]
) -> InfeasibleError:
    """Return the error for requirements that no allowed order meets.

    `best` is what the `largest` order can reach, one requirement at a time. `needed` gives the order that it would
    take, or None if that is not known.
    """
    reach = best._asdict()
    missed = [name for name in levels if reach[name] < levels[name]] or list(levels)
    asked = listed(f"{REQUIREMENT_WORDS[name]} {levels[name]:.10g}" for name in missed)
    reached = listed(f"{np.floor(reach[name] * 1e8) / 1e8:.8g}" for name in missed)
    message = f"No order of at most {largest:,} reaches {asked}. The best attainable is {reached}"
    attainable: dict[str, object] = {name: {"max": reach[name]} for name in levels}
    order = needed()
    if order is not None:
        message += f"; meeting the requirements takes an order of {order:,}"
        attainable["order_needed"] = order
    return InfeasibleError(f"{message}. Raise order.maximum, or ask for less.", attainable)
