"""What can be read from a policy's tables: its repair thresholds, and where it draws lots."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.model.remainder import phase_in
from eolopt.last_time_buy.policy import Policy

Labels: TypeAlias = dict[str, int | str | bool]


class Thresholds(NamedTuple):
    situation: Labels
    levels: Floats
    """r* for y = 1, 2, ... lots: repair when fewer than r* units are serviceable. Infinite means at every stock that
    can occur, and NaN that the policy has no threshold there."""


def pending_label(model: Model, node: int) -> str:
    return " ".join(f"{i}" if time is None else f"{i}@{time}" for i, time in model.timeline.pending[node])


def _labels(policy: Policy, period: int, node: int, layer: int) -> Labels:
    """The period; and the phase-outs to come and whether there has been a shortage, if the policy depends on them."""
    labels: Labels = {"period": period}
    if policy.layout.most_nodes > 1:
        labels["pending"] = pending_label(policy.model, node)
    if policy.layout.layers > 1:
        labels["after_shortage"] = bool(layer)
    return labels


def on_forecast(model: Model, period: int) -> int:
    """The demand through this period, if it is as expected."""
    return round(float(model.expected_before[period + 1] * model.demand.pace())) if model.learns else 0


def thresholds(policy: Policy) -> Iterator[Thresholds]:
    """With demand so far as expected, and no redesign started."""
    layout, model = policy.layout, policy.model
    for period in range(model.horizon):
        level, phase = int(abs(policy.levels - on_forecast(model, period)).argmin()), phase_in(model, period, None)
        for slot, node in enumerate(layout.nodes(period)):
            plane = layout.plane(period, slot, phase, level)
            for layer in range(layout.layers):
                top = policy.trusted.top[layer, plane]
                ys = np.arange(1, min(policy.trusted.rows[plane] - 1, top) + 1)
                table, seen = layout.table(policy.repairs.units, plane, layer), top - ys + 1
                repairs = (table[ys] > 0) & (np.arange(table.shape[1]) < seen[:, None])
                count = repairs.sum(axis=1)
                is_threshold = np.logical_and.accumulate(repairs, axis=1).sum(axis=1) == count
                levels = np.where(is_threshold, np.where(count == seen, np.inf, count), np.nan)
                yield Thresholds(_labels(policy, period, node, layer), levels * model.lot)


def thresholds_fall(model: Model, rows: Sequence[Thresholds]) -> bool:
    """Whether r*(t, y) never rises with t between phase-outs (Theorem 2, part II)."""
    arrivals = {time for phase_out in model.phase_outs for time in phase_out.times}
    last: dict[tuple[object, ...], Floats] = {}
    for situation, levels in rows:
        period, others = int(situation["period"]), list(situation.values())[1:]
        before = last.get((period - 1, *others))
        if before is not None and period not in arrivals:
            shared = min(len(before), len(levels))
            if ((levels[:shared] > before[:shared]) & np.isfinite(levels[:shared])).any():
                return False
        last[period, *others] = levels
    return True


class Randomization(NamedTuple):
    state: Labels
    chance_of_state: float
    choice: str
    shares: dict[int, float]


def randomizations(policy: Policy) -> list[Randomization]:
    """The states with more than one choice, likeliest first."""
    layout, model, found = policy.layout, policy.model, []
    for name, choices in policy.choices.items():
        for cell, lottery in choices.lotteries.items():
            plane, layer, x, y = map(int, layout.state(cell))
            period = int(layout.period_of(plane))
            slot, phase, used = map(int, layout.place(period, plane))
            state = _labels(policy, period, layout.nodes(period)[slot], layer)
            if model.learns:
                state["used"] = used
            if model.redesign:
                state["redesign"] = "not started" if not phase else "serving" if phase == SERVING else "under way"
            found.append(
                Randomization(state | {"serviceable": x, "repairable": y}, lottery.reach, name, lottery.shares)
            )
    return sorted(found, key=lambda each: -each.chance_of_state)
