"""Requirements as bounds on (units short, chance of a stock-out), and the words for missing them."""

from collections.abc import Callable

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import Fault, InfeasibleError, ScenarioError
from eolopt.core.words import listed
from eolopt.last_time_buy.problem import LastTimeBuy

NAMES = ("fill_rate", "no_stockout_probability")
WORDS = {"fill_rate": "fill rate", "no_stockout_probability": "no-stock-out probability"}
UNBOUNDED = np.full(2, -np.inf)


def required(part: LastTimeBuy) -> dict[str, float]:
    return {name: level for name, level in part.requirements if level is not None}


def allowances(levels: dict[str, float], demand: float) -> Floats:
    """The most units short, and the highest chance of a stock-out, that these requirements allow."""
    return np.array(
        [(1 - levels[n]) * size if n in levels else np.inf for n, size in zip(NAMES, (demand, 1), strict=True)]
    )


def service(totals: Floats, demand: float) -> dict[str, Floats]:
    """[..., (cost, units short, chance of a stock-out)] under the result's names."""
    return {
        "expected_cost": totals[..., 0],
        "fill_rate": np.clip(1 - totals[..., 1] / (demand or 1.0), 0, 1),
        "no_stockout_probability": np.clip(1 - totals[..., 2], 0, 1),
    }


def meets(totals: Floats, allowed: Floats) -> Bools:
    return np.asarray((totals[..., 1:] <= allowed * (1 + 1e-10)).all(axis=-1))


def refuse_certainty(part: LastTimeBuy, demand: float) -> None:
    """A requirement of exactly 1 is a worst case, which cut-off distributions cannot prove in general."""
    certain = [name for name, level in required(part).items() if level == 1]
    if not certain or demand == 0:
        return
    if part.demand.distribution != "bernoulli":
        raise InfeasibleError(
            f"No order reaches {WORDS[certain[0]]} 1, since this demand has no largest value. "
            "Any level below 1 can be reached, such as 0.9999.",
            {certain[0]: {"below": 1.0}},
        )
    message = (
        "1 asks for the worst case, a failure in every period, and not for a plan. Ask for less, such as 0.999999."
    )
    repairs = part.repair.capacity and part.repair.completion_probability == 1
    sure_supply = part.stock.repairable or part.repair.repairable_fraction == 1
    if (repairs and sure_supply) or any(
        p.serviceable_fraction < 1 or p.serviceable is not None for p in part.phase_outs
    ):
        raise ScenarioError([Fault(("requirements", certain[0]), message)])


def unreachable(
    part: LastTimeBuy, best: dict[str, float], largest: int, needed: Callable[[], int | None]
) -> InfeasibleError:
    """`best` is what the largest allowed order can reach, one requirement at a time."""
    levels = required(part)
    missed = [name for name in levels if best[name] < levels[name]] or list(levels)
    asked = listed(f"{WORDS[name]} {levels[name]:.10g}" for name in missed)
    reached = listed(f"{np.floor(best[name] * 1e8) / 1e8:.8g}" for name in missed)
    message = f"No order of at most {largest:,} reaches {asked}. The best attainable is {reached}"
    attainable: dict[str, object] = {name: {"max": best[name]} for name in levels}
    if (order := needed()) is not None:
        message += f"; meeting the requirements takes an order of {order:,}"
        attainable["order_needed"] = order
    return InfeasibleError(f"{message}. Raise order.maximum, or ask for less.", attainable)
