"""The few numbers that a policy's levels follow from.

Each level covers the demand of some periods ahead, at the pace so far, with a margin of so many standard deviations.
If m is that demand's mean at the pace p, its variance is

    v·m + m²·v·e² / (p·(v + e²·M))

where v is the variance-to-mean ratio, e the forecast error and M the forecast so far. Stock in both states together
need only cover what does not come back in time, which is the *net* demand. Units that phase-outs are expected to bring
count against either. The margins and the periods are the settings, which are tuned by simulation.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.levels import IN_SERVICE, NOT_BEGUN, PACES, STAGES, LevelPolicy, Levels
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import ALWAYS, FREE, PUSH, Rule

_NO_LIMIT = 1e18
"""A level that no stock reaches. Infinity could not be interpolated."""
_LONGER = 1.4
"""Demand ahead is added up over windows of which each is about so many times as long as the last."""
_KEPT = 48
"""So many windows' means and deviations are kept for the next policy."""
_PACE_OF_NOTE = 3
"""The capacity for repairs matters if demand at this pace could exceed it."""
NEVER = Rule(0, 0)
"""The rule that repairs nothing."""


class Settings(NamedTuple):
    """A margin is in standard deviations. A cover is a number of periods, as its logarithm to the base 2."""

    repairs: bool = True
    redesigns: bool = True
    """These two say whether the option is used at all."""
    repair_margin: float = 2.0
    repair_cover: float = 0.0
    end_margin: float = 2.0
    """Repairs never go beyond all the demand that remains, with this margin."""
    backlog_margin: float = 1.0
    """Repairs start early for what their capacity could not keep up with later, with this margin."""
    waiting_lead: float = 0.3
    """While waiting for a delivery costs money, repairs keep the stock on hand at so many periods of demand."""
    margin_in_service: float = 1.0
    """This takes the place of `repair_margin` once a new design serves."""
    trust: float = 0.8
    """The share of the units that phase-outs are expected to bring which is counted on."""
    usable: float = 1.0
    """The share of the returns that is counted on."""
    keep_margin: float = 2.0
    keep_cover: float = 10.0
    total_margin: float = 2.0
    repairable_margin: float = 2.0
    total_cover: float = 10.0
    """These five are for the serviceable stock alone, and for both stocks when either is scrapped."""
    late_margin: float = 0.0
    """How far the margins for scrapping rise from the start of the horizon to its end."""
    margin_after_start: float = -1.0
    """How far they rise once the redesign has been started."""
    lead_margin: float = 1.0
    """The redesign is started if stock would not last its lead time with this margin."""
    worth_margin: float = 0.0
    payback: float = 1.0
    """Stock must also be short of all the demand that remains, with the first as a margin, by enough to pay for the
    redesign so many times."""

    def more_cautious(self, shift: float) -> "Settings":
        """Return the settings with every margin raised by so much."""
        return self._replace(**{name: getattr(self, name) + shift for name in self._fields if name in _MARGINS})


_MARGINS = {name for name in Settings._fields if name.endswith("margin")} - {"late_margin"}


def settings_in_use(model: Model, start: Settings) -> list[str]:
    """Return the names of the settings that can change what a part does."""
    repair = model.repair
    is_repaired = start.repairs and repair.possible and model.has_returns
    may_start = start.redesigns and model.redesign is not None and model.redesign.ready_in is None
    has_a_new_design = may_start or (model.redesign is not None and model.redesign.ready_in is not None)
    names = []
    if is_repaired and model.policy != "push":
        names.append("repair_margin")
        names.append("repair_cover")
    if is_repaired and model.policy == "optimal":
        names.append("end_margin")
        if repair.capacity * repair.completion < _PACE_OF_NOTE * model.demand.means.max() * model.demand.pace() + 3:
            names.append("backlog_margin")
        if model.stock_prices.waiting and model.last_arrival:
            names.append("waiting_lead")
        if has_a_new_design and model.redesign is not None and model.redesign.price > model.costs.repair:
            names.append("margin_in_service")
    if model.scrap_early:
        names += ["keep_margin", "keep_cover", "late_margin"]
        if is_repaired:
            names += ["total_margin", "repairable_margin", "total_cover"]
        if has_a_new_design:
            names.append("margin_after_start")
    if may_start:
        names += ["lead_margin", "worth_margin", "payback"]
    if is_repaired and (may_start or model.scrap_early):
        names.append("usable")
    if names and model.phase_outs:
        names.append("trust")
    return names


class _Ahead(NamedTuple):
    """What is expected over some periods after each node's own. The fields are [node, pace] or [node, 1]."""

    demand: Floats
    variance: Floats
    serviceable: Floats
    repairable: Floats
    """The last two are the units that phase-outs bring."""


class LevelMaker:
    """Turns settings into one part's levels."""

    def __init__(self, model: Model) -> None:
        self.model = model
        timeline = model.timeline
        law = model.demand
        depth = np.repeat(np.arange(model.horizon + 2), np.diff(timeline.first))
        self._period = np.clip(depth - 1, 0, model.horizon - 1)[:, None]
        self._remaining = model.horizon - 1 - self._period
        self._paces = PACES if model.learns else np.ones(2)
        so_far = law.so_far.expected + model.expected_before[np.minimum(depth, model.horizon)[:, None]]
        self._doubt = law.variance_to_mean * law.error**2 / (law.variance_to_mean + law.error**2 * so_far)

        count = int(np.log(model.horizon) / np.log(_LONGER)) + 2
        self._windows = np.unique(np.append(0, np.geomspace(1, model.horizon, count).round()))
        self._sums = self._sums_ahead(depth)
        # A search changes one setting at a time, so most of what one policy needs was needed for the last.
        self._spread = lru_cache(_KEPT)(self._spread_of)

    def _sums_ahead(self, depth: Floats) -> Floats:
        """Return the forecast and the phase-outs' two kinds of units, as [window, those three, node]."""
        timeline = self.model.timeline
        nodes = len(depth)
        origin = np.repeat(np.arange(len(timeline.first_edge) - 1), np.diff(timeline.first_edge))
        target = timeline.first[depth[origin] + 1] + timeline.edge_slot
        moves = sparse.csr_array((timeline.edge_chance, (origin, target)), (nodes, nodes))
        in_time = timeline.edge_chance * (depth[target] <= self.model.horizon)
        brought = (timeline.edge_serviceable, timeline.edge_repairable)
        one_period = np.column_stack(
            [moves @ timeline.mean, *(np.bincount(origin, in_time * u, nodes) for u in brought)]
        )

        total = np.zeros(one_period.shape)
        sums = [total.T]
        for periods in range(1, self.model.horizon + 1):
            total = one_period + moves @ total
            if periods in self._windows:
                sums.append(total.T)
        return np.array(sums)

    def _ahead(self, periods: float) -> _Ahead:
        position = np.interp(periods, self._windows, np.arange(len(self._windows)))
        shorter = min(int(position), len(self._windows) - 2)
        sums = self._sums[shorter] + (position - shorter) * (self._sums[shorter + 1] - self._sums[shorter])
        forecast, serviceable, repairable = sums[:, :, None]
        demand = forecast * self._paces
        variance = demand * (self.model.demand.variance_to_mean + forecast * self._doubt)
        return _Ahead(demand, variance, serviceable, repairable)

    def _spread_of(self, periods: float, usable: float, trust: float) -> tuple[Floats, Floats, Floats]:
        """Return the mean of the stock that so many periods need, its deviation, and the term for its skew.

        That share of the returns is `usable`, once it is back from repair. With none, this is the serviceable stock.
        """
        repair = self.model.repair
        ahead = self._ahead(periods)
        back = usable * repair.fraction
        away = self._ahead(min(periods, 1 / (repair.completion or 1.0)))
        mean = (1 - back) * ahead.demand + back * away.demand
        variance = (1 - back) ** 2 * ahead.variance + back * (1 - back) * ahead.demand + back * away.variance
        deviation = np.sqrt(variance)
        skew = np.clip((2 * variance - mean) / np.maximum(mean, 1e-300), 0, 3 * deviation) / 6
        return mean - trust * (ahead.serviceable + usable * ahead.repairable), deviation, skew

    def _covering(self, periods: float, margin: Floats | float, usable: float, trust: float) -> Floats:
        """Return that stock with a margin, which is wider for a small or lumpy count, whose upper tail is long."""
        mean, deviation, skew = self._spread(periods, usable, trust)
        return mean + margin * deviation + np.maximum(margin, 0) ** 2 * skew

    def _gross(self, periods: float, margin: Floats | float, settings: Settings) -> Floats:
        """Return the serviceable stock that covers so many periods with no repair."""
        return self._covering(periods, margin, 0.0, settings.trust)

    def _net(self, periods: float, margin: Floats | float, settings: Settings) -> Floats:
        """Return the stock in both states that covers so many periods."""
        return self._covering(periods, margin, self._usable(settings), settings.trust)

    def _usable(self, settings: Settings) -> float:
        return settings.usable if settings.repairs and self.model.repair.possible else 0.0

    def _repair_up_to(self, margin: float, settings: Settings, order: int) -> Floats:
        model = self.model
        cover = 2**settings.repair_cover
        level = self._gross(cover, margin, settings)
        if "backlog_margin" in settings_in_use(model, settings):
            for periods in self._windows[self._windows > cover]:
                later = model.repair.capacity * model.repair.completion * np.minimum(periods - cover, self._remaining)
                level = np.maximum(level, self._gross(periods, settings.backlog_margin, settings) - later)
        level = np.minimum(level, self._gross(model.horizon, settings.end_margin, settings))
        if not model.stock_prices.waiting:
            return level
        due = model.due(order)[self._period]
        return np.maximum(level, (due > 0) * (due + settings.waiting_lead * self._ahead(1).demand))

    def _pays_to_scrap(self, holding: float, disposal: float) -> Floats:
        """Say for each node whether a unit that is never used is cheaper to scrap now than to keep to the end."""
        discounts = self.model.discounts
        held = holding * discounts[:-1][::-1].cumsum()[::-1]
        return (disposal * discounts[:-1] < held + disposal * discounts[-1])[self._period]

    def _kept(self, rise: float, settings: Settings) -> tuple[Floats, Floats, Floats]:
        """Return the three levels for scrapping, with their margins raised by so much."""
        model = self.model
        rises = rise + settings.late_margin * self._period / model.horizon
        serviceable = self._gross(2**settings.keep_cover, settings.keep_margin + rises, settings)
        with_repairs = self._net(2**settings.total_cover, settings.total_margin + rises, settings)
        in_all = self._net(2**settings.total_cover, settings.repairable_margin + rises, settings)
        if not self._usable(settings):
            with_repairs = in_all = 0 * serviceable
        scraps_x = self._pays_to_scrap(model.stock_prices.on_hand, model.costs.disposal_serviceable)
        scraps_y = self._pays_to_scrap(model.stock_prices.repairable, model.costs.disposal_repairable)
        return np.where(scraps_x, serviceable, _NO_LIMIT), with_repairs, np.where(scraps_y, in_all, _NO_LIMIT)

    def _redesign_below(self, settings: Settings) -> Floats:
        model = self.model
        assert model.redesign is not None
        saving = max(model.costs.shortage - model.redesign.price, 1e-3 * model.redesign.cost, 1e-300)
        pays_for_it = settings.payback * model.redesign.cost / saving
        in_time = self._net(model.redesign.lead_time + 1, settings.lead_margin, settings)
        worth_it = self._net(model.horizon, settings.worth_margin, settings) - pays_for_it
        return np.where(self._remaining > model.redesign.lead_time, np.minimum(in_time, worth_it), -_NO_LIMIT)

    def _rule(self, settings: Settings) -> Rule:
        if self.model.policy == "push":
            return PUSH
        if not settings.repairs:
            return NEVER
        if self.model.policy == "optimal":
            return FREE
        # Pull has one level for all times, which is that of a usual period.
        busy = self._gross(2**settings.repair_cover, settings.repair_margin, settings._replace(trust=0))
        below = int(min(max(np.interp(self.model.demand.pace(), self._paces, busy.mean(axis=0)) + 0.5, 0), ALWAYS - 1))
        return Rule(below, below)

    def needs(self, periods: float, margin: float, settings: Settings) -> Floats:
        """Return for each root of the timeline the order that covers the net demand of so many periods."""
        model = self.model
        roots = self._net(periods, margin, settings)[: len(model.timeline.root_chance)]
        needs = np.array([np.interp(model.demand.pace(), self._paces, root) for root in roots])
        return needs - model.stock.serviceable - self._usable(settings) * model.stock.repairable

    def deviation(self, settings: Settings) -> float:
        """Return about the standard deviation of all the net demand, and at least 1."""
        above, below = (self.needs(self.model.horizon, margin, settings)[0] for margin in (0.0, -1.0))
        return max(float(above - below), 1.0)

    def moved(self, settings: Settings, name: str, step: float) -> Settings:
        """Return the settings with one of them moved by a step, as far as its range goes."""
        value = getattr(settings, name) + step
        if name.endswith("cover"):
            value = min(max(value, -1.0), np.log2(self.model.horizon))
        elif name in ("usable", "trust"):
            value = min(max(value, 0.0), 1.0)
        return settings._replace(**{name: value})

    def policy(self, settings: Settings, order: int) -> LevelPolicy:
        """Return the policy that these settings stand for. Until the order is delivered, its levels include it."""
        model = self.model
        stages = len(STAGES) if model.redesign else 1
        levels = Levels(*np.zeros((len(Levels._fields), stages, len(self._period), len(self._paces))))
        levels.repair_up_to[:] = self._repair_up_to(settings.repair_margin, settings, order)
        levels.redesign_below[:] = -_NO_LIMIT
        if model.redesign:
            is_cheaper = model.costs.repair < model.redesign.price
            levels.repair_up_to[IN_SERVICE] = (
                self._repair_up_to(settings.margin_in_service, settings, order) * is_cheaper
            )
            if settings.redesigns:
                levels.redesign_below[NOT_BEGUN] = self._redesign_below(settings)
        if model.scrap_early:
            tables = (levels.keep_serviceable, levels.enough_with_repairs, levels.keep_in_all)
            for stage, rise in enumerate([0.0, settings.margin_after_start][:stages]):
                for table, kept in zip(tables, self._kept(rise, settings), strict=True):
                    table[stage:] = kept
        return LevelPolicy(model, levels, self._usable(settings), self._rule(settings))
