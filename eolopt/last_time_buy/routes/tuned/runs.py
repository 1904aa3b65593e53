"""What a plan comes to on simulated paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.compiling import Records, records
from eolopt.last_time_buy.levels import LevelPolicy
from eolopt.last_time_buy.model.costs import CHARGED_ON, Prices
from eolopt.last_time_buy.model.part import NOT_STARTED, Model
from eolopt.last_time_buy.plan import Periods, Starts, Usage
from eolopt.last_time_buy.policy import FREE
from eolopt.last_time_buy.routes.tuned import kernel
from eolopt.last_time_buy.routes.tuned.paths import Estimate, Paths

_BAND = (0.05, 0.95)
"""The quantiles of the serviceable stock that a result shows."""
_NEARLY_ALL = 0.99
"""The stock at which a redesign starts is reported as this quantile, which leaves out a few odd paths."""
_STOCKS = {"serviceable": kernel.SERVICEABLE, "repairable": kernel.REPAIRABLE}
_HELD = {"on_hand": "on_hand", "repairable": "held_repairable", "waiting": "waiting"}
"""The field of a period's means that has each stock on which a cost is charged."""


def _quantiles(values: Floats, weights: Floats, shares: tuple[float, ...]) -> Floats:
    order = np.argsort(values)
    below = weights[order].cumsum()
    positions = np.searchsorted(below, np.array(shares) * below[-1])
    return values[order][np.minimum(positions, len(values) - 1)]


def _chance(paths: Paths, happened: Bools) -> Estimate:
    """Return the chance of an event. It has some error even if no path shows the event, or every path does."""
    mean, error = paths.estimate(happened.astype(float))
    return Estimate(min(max(mean, 0.0), 1.0), max(error, 0.5 / len(happened)))


def _fill_rate(paths: Paths, short: Floats) -> Estimate:
    """Return the fill rate as a share of these paths' own demand, which keeps it between 0 and 1."""
    demand = float(paths.weights @ paths.total) or 1.0
    share_short = float(paths.weights @ short) / demand
    error = paths.estimate((short - share_short * paths.total) / demand).error
    return Estimate(max(1 - share_short, 0.0), error)


def _terms(model: Model, policy: LevelPolicy) -> Records:
    costs = model.costs
    prices = model.stock_prices
    redesign = model.redesign
    return records(
        kernel.Terms,
        1,
        shortage=costs.shortage,
        new_design=redesign.price if redesign else 0.0,
        redesign=redesign.cost if redesign else 0.0,
        repair=costs.repair,
        on_hand=prices.on_hand,
        held_repairable=prices.repairable,
        waiting=prices.waiting,
        scrap_serviceable=costs.disposal_serviceable,
        scrap_repairable=costs.disposal_repairable,
        completion=model.repair.completion or 1.0,
        capacity=model.repair.capacity if policy.can_repair and policy.rule.none_from else 0,
        all_below=-1 if policy.rule == FREE else policy.rule.all_below,
        usable=policy.usable,
        just_started=model.just_started,
        cells_in_a_stage=policy.levels.repair_up_to[0].size if redesign else 0,
        has_phase_outs=bool(model.phase_outs),
        may_start="redesign" in policy.names,
        may_scrap=model.scrap_early,
    )


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan at the end of the simulated paths. `ends` is their state as [row, path], and `means` by period."""

    model: Model
    paths: Paths
    orders: Ints
    policy: LevelPolicy
    ends: Floats
    means: Records
    bands: Floats | None
    """The 5 and 95% quantiles of the serviceable stock, as [those two, period], if they were asked for."""

    @cached_property
    def cost(self) -> float:
        return float(self.paths.weights @ self.ends[kernel.COST])

    @property
    def risks(self) -> Floats:
        """The share of the demand that goes short, and the chance that any does."""
        return np.array([self.means["short"].sum() / (self.model.expected_demand or 1.0), self.means["ran_short"][-1]])

    @cached_property
    def figures(self) -> dict[str, Estimate]:
        """The cost and the service, under the result's names."""
        paths = self.paths
        short = self.ends[kernel.SHORT]
        figures = {
            "expected_cost": paths.estimate(self.ends[kernel.COST]),
            "fill_rate": _fill_rate(paths, short),
            "no_stockout_probability": _chance(paths, short == 0),
        }
        if self.model.redesign:
            figures["redesign_probability"] = _chance(paths, self.ends[kernel.PHASE] != NOT_STARTED)
        return figures

    def _mean(self, row: int) -> float:
        return float(self.paths.weights @ self.ends[row])

    @property
    def components(self) -> dict[str, float]:
        """The expected cost by component, discounted to time 0."""
        model = self.model
        costs = model.costs
        units = {name: float(model.discounts[:-1] @ self.means[name]) for name in kernel.Period.__annotations__}
        components = dict.fromkeys(Prices._fields, 0.0)
        components["purchase"] = float(self.paths.weights @ model.purchase_cost(self.ends[kernel.ORDER]))
        components["shortage"] = costs.shortage * units["short"]
        components["repair"] = costs.repair * units["repairs"]
        for term, stock in CHARGED_ON.items():
            components[term] = getattr(costs, term) * units[_HELD[stock]]
        for stock, row in _STOCKS.items():
            disposed = units[f"scrapped_{stock}"] + float(model.discounts[-1]) * self._mean(row)
            components[f"disposal_{stock}"] = getattr(costs, f"disposal_{stock}") * disposed
        if model.redesign:
            components["new_design"] = model.redesign.price * units["new_design"]
        if model.redesign and (starts := self.starts):
            components["redesign"] = model.redesign.cost * float(model.discounts[:-1] @ starts.probability)
        return components

    @property
    def usage(self) -> Usage:
        means = self.means
        return Usage(
            ran_short=np.minimum(means["ran_short"], 1.0),
            leftover=self._mean(kernel.SERVICEABLE),
            repairs=float(means["repairs"].sum()),
            new_design=float(means["new_design"].sum()),
            waiting_probability=min(self._mean(kernel.HAS_WAITED), 1.0),
        )

    @property
    def periods(self) -> Periods:
        """The table by period. The outcome must have its `bands`."""
        assert self.bands is not None
        means = self.means
        periods = Periods(means["serviceable"], *self.bands, means["repairable"], means["short"], means["repairs"])  # type: ignore[call-arg]
        if not self.model.scrap_early:
            return periods
        return periods._replace(**{name: means[name] for name in ("scrapped_serviceable", "scrapped_repairable")})

    @cached_property
    def starts(self) -> Starts | None:
        """When the redesign is started, or None if that is not a choice."""
        if "redesign" not in self.policy.names:
            return None
        starts = Starts(*np.zeros((len(Starts._fields), self.model.horizon)))
        used = np.zeros(len(self.paths.weights))
        for t in range(self.model.horizon):
            used += self.paths.drawn(t, kernel.DEMAND)
            now = self.ends[kernel.STARTED] == t
            if now.any():
                weights = self.paths.weights[now]
                starts.probability[t] = weights.sum()
                starts.serviceable_at_most[t] = _quantiles(
                    self.ends[kernel.STOCK_AT_START][now], weights, (_NEARLY_ALL,)
                )[0]
                starts.used[t] = np.average(used[now], weights=weights)
        return starts


def _first_state(model: Model, paths: Paths, orders: Ints) -> Floats:
    """Return the state before period 0, as [block of paths, row, path]."""
    blocks, _, _, width = paths.units.shape
    order = orders[paths.root].reshape(blocks, width) if len(orders) > 1 else orders[0]
    state = np.zeros((blocks, len(kernel.STATE), width))
    state[:, kernel.WEIGHT] = paths.weights.reshape(blocks, width)
    state[:, kernel.ORDER] = order
    state[:, kernel.SERVICEABLE] = order + model.stock.serviceable
    state[:, kernel.REPAIRABLE] = model.stock.repairable
    state[:, kernel.PHASE] = model.first_phase
    state[:, kernel.COST] = model.purchase_cost(order)
    state[:, kernel.STARTED] = -1
    return state


def simulate(model: Model, paths: Paths, orders: Ints, policy: LevelPolicy, with_bands: bool = False) -> Outcome:
    """Return the outcome of a policy, with one order or one for each root. The stock's bands take more time."""
    state = _first_state(model, paths, orders)
    is_early = np.arange(model.horizon) < model.offer.delivery
    means = records(
        kernel.Period, model.horizon, discount=model.discounts[:-1], due=model.due(0), is_before_delivery=is_early
    )
    arrivals = np.array([model.timeline.edge_serviceable, model.timeline.edge_repairable], float)
    levels = np.reshape(policy.levels, (len(policy.levels), -1))
    scores = kernel.scores_of_counts(model.repair.completion)
    arguments = (paths.units, paths.shares, paths.places, arrivals, levels, scores, _terms(model, policy), state, means)
    bands = None
    if with_bands:
        bands = np.zeros((len(_BAND), model.horizon))
        for t in range(model.horizon):
            kernel.run_periods(t, t + 1, *arguments)
            bands[:, t] = _quantiles(state[:, kernel.AFTER_DEMAND].ravel(), paths.weights, _BAND)
    else:
        kernel.run_periods(0, model.horizon, *arguments)

    ends = state.swapaxes(0, 1).reshape(len(kernel.STATE), -1)
    for (stock, row), brought in zip(_STOCKS.items(), arrivals, strict=True):
        ends[row] += brought[paths.last_edge]
        ends[kernel.COST] += model.discounts[-1] * getattr(model.costs, f"disposal_{stock}") * ends[row]
    return Outcome(model, paths, orders, policy, ends, means, bands)
