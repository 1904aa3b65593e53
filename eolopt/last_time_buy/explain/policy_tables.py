"""What can be read from a policy's tables: its repair thresholds, and where it chooses at random."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.levels import PACES, AnyPolicy, LevelPolicy
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.model.remainder import phase_in
from eolopt.last_time_buy.policy import ALWAYS, FREE, Policy, Situation

Labels: TypeAlias = dict[str, int | str | bool]


class Thresholds(NamedTuple):
    """The stocks below which a policy repairs, in one period and situation."""

    situation: Labels
    levels: Floats
    """r* for y = 1, 2, ... units: repair when fewer than r* units are serviceable. Infinite means at every stock that
    can occur, and NaN that the policy has no threshold there."""


def pending_label(model: Model, node: int) -> str:
    """Return a node's pending phase-outs as text, such as `0 2@5`: each one's number, and its time if known."""
    return " ".join(f"{i}" if time is None else f"{i}@{time}" for i, time in model.timeline.pending[node])


def _labels(policy: AnyPolicy, period: int, node: int, layer: int) -> Labels:
    """Return the period, and the pending phase-outs and any shortage so far if the policy depends on them."""
    labels: Labels = {"period": period}
    if np.diff(policy.model.timeline.first)[1:].max() > 1:
        labels["pending"] = pending_label(policy.model, node)
    if isinstance(policy, Policy) and policy.layout.layers > 1:
        labels["after_shortage"] = bool(layer)
    return labels


def on_forecast(model: Model, period: int) -> int:
    """Return the demand through this period if it is as expected, or 0 if the part does not learn from it."""
    if not model.learns:
        return 0
    return round(float(model.expected_before[period + 1] * model.demand.pace()))


def _thresholds_in(policy: Policy, plane: Ints, layer: int) -> Floats:
    """Return one plane's `Thresholds.levels`, from the part of its table that can be trusted."""
    top = policy.trusted.top[layer, plane]
    repairable = np.arange(1, min(policy.trusted.rows[plane] - 1, top) + 1)
    trusted_width = top - repairable + 1
    table = policy.layout.table(policy.repairs.units, plane, layer)
    is_trusted = np.arange(table.shape[1]) < trusted_width[:, None]
    repairs = (table[repairable] > 0) & is_trusted

    # A row has a threshold if the stocks at which it repairs run from zero without a gap.
    count = repairs.sum(axis=1)
    has_threshold = np.logical_and.accumulate(repairs, axis=1).sum(axis=1) == count
    levels = np.where(count == trusted_width, np.inf, count)
    return np.where(has_threshold, levels, np.nan)


def _situations(policy: LevelPolicy) -> Iterator[tuple[Labels, Situation]]:
    """Yield each period and node, with demand so far as expected and no redesign started."""
    model = policy.model
    for period in range(model.horizon):
        for slot, node in enumerate(range(*model.timeline.first[period + 1 : period + 3])):
            at = Situation(period, slot, phase_in(model, period, None), on_forecast(model, period))
            yield _labels(policy, period, node, 0), at


def repair_levels(policy: LevelPolicy) -> list[dict[object, object]]:
    """Return a row for each period and node, with the level to repair up to at each pace."""
    paces = PACES.tolist() if policy.model.learns else [1.0]
    rows = []
    for labels, at in _situations(policy):
        levels = policy.by_pace(policy.levels.repair_up_to, at)
        rows.append({**labels, **dict(zip(paces, np.maximum(levels, 0).round(1).tolist(), strict=False))})
    return rows


def _level_thresholds(policy: LevelPolicy) -> Iterator[Thresholds]:
    """Yield one threshold for each situation, which holds however many units are repairable."""
    for labels, at in _situations(policy):
        below = float(policy.rule.all_below) if policy.rule.all_below < ALWAYS else np.inf
        if policy.rule == FREE:
            level = policy.level(policy.levels.repair_up_to, at)
            below = max(float(np.floor(level - policy.model.repair.completion / 2)) + 1, 0.0)
        yield Thresholds(labels, np.array([below]))


def thresholds(policy: AnyPolicy) -> Iterator[Thresholds]:
    """Yield the thresholds of each period and situation, with demand so far as expected and no redesign started."""
    if isinstance(policy, LevelPolicy):
        yield from _level_thresholds(policy)
        return
    layout = policy.layout
    model = policy.model
    for period in range(model.horizon):
        phase = phase_in(model, period, None)
        for slot, node in enumerate(layout.nodes(period)):
            plane = layout.plane(period, slot, phase, on_forecast(model, period))
            for layer in range(layout.layers):
                yield Thresholds(_labels(policy, period, node, layer), _thresholds_in(policy, plane, layer))


def thresholds_fall(model: Model, rows: Sequence[Thresholds]) -> bool:
    """Say whether no threshold rises with time between phase-outs (Pourakbar et al., Theorem 2, part II)."""
    arrivals = {time for phase_out in model.phase_outs for time in phase_out.times}
    last: dict[tuple[object, ...], Floats] = {}
    for situation, levels in rows:
        period = int(situation["period"])
        others = [label for name, label in situation.items() if name != "period"]
        before = last.get((period - 1, *others))
        if before is not None and period not in arrivals:
            shared = min(len(before), len(levels))
            if ((levels[:shared] > before[:shared]) & np.isfinite(levels[:shared])).any():
                return False
        last[period, *others] = levels
    return True


class Randomization(NamedTuple):
    """A state in which the policy makes one of its choices at random, with `shares` as {units: probability}."""

    state: Labels
    chance_of_state: float
    choice: str
    shares: dict[int, float]


def _phase_label(phase: int) -> str:
    if phase == NOT_STARTED:
        return "not started"
    if phase == SERVING:
        return "serving"
    return "under way"


def _state_labels(policy: Policy, cell: int) -> Labels:
    """Return what tells a cell's state from the policy's other states."""
    layout = policy.layout
    plane, layer, serviceable, repairable = map(int, layout.state(cell))
    period = int(layout.period_of(plane))
    slot, phase, used = map(int, layout.place(period, plane))
    labels = _labels(policy, period, layout.nodes(period)[slot], layer)
    if policy.model.learns:
        labels["used"] = used
    if policy.model.redesign:
        labels["redesign"] = _phase_label(phase)
    return labels | {"serviceable": serviceable, "repairable": repairable}


def randomizations(policy: Policy) -> list[Randomization]:
    """Return the states in which the policy chooses at random, likeliest first."""
    found = [
        Randomization(_state_labels(policy, cell), lottery.reach, name, lottery.shares)
        for name, choices in policy.choices.items()
        for cell, lottery in choices.lotteries.items()
    ]
    return sorted(found, key=lambda each: -each.chance_of_state)
