"""Forecast from the start of a history, and score the promises on the rest of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import confirm, relative_gap
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Money, Real, argument
from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, percent
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Forecaster, known_rows
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.demands import Gathered
from eolopt.portfolio.listing import listing_of
from eolopt.portfolio.problem import Portfolio

_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
_BUFFERS = (1.0, 1.2, 1.5)
_CHECKED = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """Cost is 1 for a unit bought and `shortage_ratio` for a unit short, over the cost with perfect hindsight."""

    parts: int
    holdout: int
    shortage_ratio: float
    _service: list[dict[str, float]]
    _costs: dict[str, float]

    @cached_property
    def service(self) -> Frame:
        """The share of parts that never ran short, by the level promised; beside it, that of a plain Poisson buy."""
        return frame(self._service, "promised")

    @cached_property
    def costs(self) -> Frame:
        """The cost of each rule's orders."""
        return frame({"rule": list(self._costs), "ratio_to_hindsight": list(self._costs.values())}, "rule")

    @property
    def cost_against_buffer_rule(self) -> float:
        """The cost of eolopt's orders, over that of the buffer which proved best."""
        return self._costs["eolopt"] / min(cost for rule, cost in self._costs.items() if rule.startswith("mean"))

    def _summary(self) -> Summary:
        row = self._service[_LEVELS.index(0.95)]
        decision = (
            f"When 95% was promised, {percent(row['achieved'])} of {counted(self.parts, 'part')} never ran short."
        )
        facts = [
            ("Held out", f"the last {counted(self.holdout, 'period')}"),
            ("A Poisson buy achieved", percent(row["achieved_by_poisson"])),
        ]
        return Summary(
            decision, [*facts, ("Cost against the best buffer rule", f"{self.cost_against_buffer_rule:.3f} times")]
        )

    def _tables(self) -> list[Table]:
        costs = f"Cost, when a unit short costs {self.shortage_ratio:.4g} times a unit bought"
        return [Table("service", "Parts that never ran short", brief=True), Table("costs", costs, brief=True)]

    def _figures(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("parts", "holdout", "shortage_ratio", "cost_against_buffer_rule")
        }

    def _details(self) -> dict[str, Any]:
        return {"service": self._service, "costs": self._costs}


def _shortage_ratio(portfolio: Portfolio, given: float | None) -> float:
    if given is not None:
        return argument("shortage_ratio", given, Real(1, 1e6, strict=True))
    costs = portfolio.defaults.get("costs", {})
    purchase, shortage = Real().read(costs.get("purchase", 0)), Money(Real()).read(costs.get("shortage", 0))
    if isinstance(shortage, str):
        purchase, shortage = 1.0, float(shortage.removesuffix("x"))
    return min(shortage / purchase, 1e6) if shortage > purchase > 0 else 5.0


def backtest(portfolio: Portfolio, holdout: int | None, shortage_ratio: float | None) -> Backtest:
    """Each part is a plain buy here, with no stock, repair or order rules, so that the forecast alone is on trial."""
    listing = listing_of(portfolio)
    gathered = Gathered(listing, for_a_plan=False)
    demand, base = gathered.histories.demand, gathered.histories.base
    periods, ratio = demand.shape[1], _shortage_ratio(portfolio, shortage_ratio)
    if periods < 4:
        raise ScenarioError(f"A history of {counted(periods, 'period')} is too short to test on. Give at least 4.")
    held = periods // 2 if holdout is None else int(argument("holdout", holdout, Real(1, periods - 2, whole=True)))
    past = demand[:, :-held]
    usable = known_rows(past)
    listed = np.isin(np.arange(len(demand)), gathered.place[gathered.is_fitted])
    scored = listed & ~np.isnan(demand).any(axis=1) & (np.nansum(past, axis=1) > 0)
    actual = demand[scored, -held:].sum(axis=1)
    if not actual.sum():
        raise ScenarioError(
            "No part has a complete history with demand both before and in the held-out periods. Hold out fewer."
        )
    estimates = Forecaster(gathered.histories.among(usable, periods - held)).estimates
    count = int(scored.sum())
    fitted = Fitted.of(
        estimates[np.flatnonzero(scored[usable])],
        np.full(count, held),
        np.zeros(count, np.int64),
        np.full(count, np.nan),
        dict(enumerate(base[scored, -held:])),
    )
    laws = [fitted.law(part, held) for part in range(count)]
    mean, lumps, error = np.array([[law.means.sum(), law.variance_to_mean, law.error] for law in laws]).T
    average = past[scored].mean(axis=1) * held
    ours, poisson = Cumulative(mean, lumps + error**2 * mean), Cumulative(average, np.ones(len(average)))

    def cost(orders: Floats) -> float:
        return float((orders + ratio * np.maximum(actual - orders, 0)).sum() / actual.sum())

    orders, step = ours.quantile(1 - 1 / ratio), 1 + len(laws) // _CHECKED
    prices = {"purchase": 1, "shortage": ratio}
    sample = [LastTimeBuy(horizon=held, demand=law.as_keys(), costs=prices) for law in laws[::step]]
    gap = relative_gap(np.array([solve(part).order_quantity for part in sample], float), orders[::step])
    costs = {"eolopt": cost(orders), "Poisson at the historical mean": cost(poisson.quantile(1 - 1 / ratio))}
    notes = list(listing.notes)
    if left_out := len(listing.own) - len(laws):
        notes.append(f"Not scored, for a gap in the history or no demand before the cut: {counted(left_out, 'part')}.")
    return Backtest(
        problem=portfolio,
        method="closed-form",
        status="evaluated",
        check=confirm("solving a sample of the parts in full", {"sampled_orders": gap}),
        read=listing.read,
        notes=tuple(notes),
        parts=len(laws),
        holdout=held,
        shortage_ratio=ratio,
        _service=[
            {
                "promised": level,
                "achieved": float((ours.quantile(level) >= actual).mean()),
                "achieved_by_poisson": float((poisson.quantile(level) >= actual).mean()),
            }
            for level in _LEVELS
        ],
        _costs=costs | {f"mean times {buffer}": cost(np.ceil((buffer * average).round(9))) for buffer in _BUFFERS},
    )
