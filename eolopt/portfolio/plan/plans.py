"""All the parts' plans as columns: from batches where that is quicker, and part by part for the rest."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, relative_gap
from eolopt.core.errors import SolverError
from eolopt.core.kind import Method
from eolopt.core.variants import Failure
from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.portfolio.forecast.demands import Demands, Scenario
from eolopt.portfolio.plan.batches import Alike, batches_of
from eolopt.portfolio.plan.one_by_one import PartPlan, Request, plan_each

MANY = 64
"""Fewer parts than this are planned one by one sooner than the kernels for a batch are loaded."""
_SAMPLED = 12
_LEAST_SHARE = 1e-3
"""Of what a part's demand and stock are worth: the least amount that its cost is compared on."""
_TYPES = {int: np.int64, float: np.float64}


class Move(NamedTuple):
    """What the list as a whole has decided for a part."""

    order: int
    imposed: Imposed
    limits: Scenario
    """The keys of `order` and `requirements` that hold the part to it."""


def limited_by(keys: Scenario, limits: Scenario) -> Scenario:
    """The supplier's prices and delivery, and the other requirement, stay as they are."""
    return keys | {section: (keys.get(section) or {}) | own for section, own in limits.items()}


class Plans:
    """Each column has a place for every listed part, and `planned` says which are filled."""

    def __init__(self, demands: Demands, method: Method, is_served: bool) -> None:
        """Plans each sound part as it would be on its own. `is_served` is whether the list has a requirement."""
        self.demands, self.method, self.is_served = demands, method, is_served
        count, kinds = len(demands.names), PartPlan.__annotations__
        self._columns = {name: np.zeros(count, _TYPES.get(kind, object)) for name, kind in kinds.items()}
        self._is_planned = np.zeros(count, bool)
        self.failures: dict[int, Failure] = {}
        self.moves: dict[int, Move] = {}
        self.on_their_own = self
        """The plans before any moves."""
        self.alike: list[Alike] = []
        """The parts that were planned as arrays."""
        if method == "auto" and demands.is_sound.sum() >= MANY:
            progress.checkpoint("sorting the parts into batches")
            batches = batches_of(demands, is_served)
            if sum(len(each.parts) for each in batches) >= MANY:
                self.alike = self._plan_batches(batches)
                self._check_a_sample()
        self._plan_each(np.flatnonzero(demands.is_sound & ~self._is_planned).tolist())

    @property
    def planned(self) -> Ints:
        return np.flatnonzero(self._is_planned)

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def of_planned(self, name: str) -> Floats:
        return self._columns[name][self._is_planned]

    def scenario(self, part: int) -> Scenario:
        """The one that gives the part's plan."""
        keys = self.demands.scenario(part)
        return limited_by(keys, self.moves[part].limits) if part in self.moves else keys

    def _keep(self, parts: Ints, columns: Mapping[str, Sequence[Any]]) -> None:
        for name, column in self._columns.items():
            column[parts] = np.array(columns[name], column.dtype)

    def _plan_batches(self, batches: list[Alike]) -> list[Alike]:
        """Gives those of their parts whose checks have passed."""
        from eolopt.portfolio.plan.in_batches import BatchRequest, Moved, plan_batches  # Numba is slow to import.

        def request(alike: Alike) -> BatchRequest:
            moves = [self.moves[part] for part in alike.parts.tolist()] if self.moves else []
            moved = Moved(np.array([move.order for move in moves]), [move.imposed for move in moves]) if moves else None
            return BatchRequest(alike.batch, alike.calendar, alike.written, self.demands.listing.currency, moved)

        confirmed = []
        for alike, outcome in zip(batches, plan_batches(list(map(request, batches))), strict=True):
            self._keep(alike.parts, outcome)
            self._is_planned[alike.parts] = outcome["is_confirmed"]
            if len(rows := np.flatnonzero(outcome["is_confirmed"])):
                confirmed.append(alike if len(rows) == len(alike.parts) else alike.among(rows))
        return confirmed

    def _request(self, part: int) -> Request:
        return Request(self.scenario(part), self.is_served, self.moves[part].imposed if part in self.moves else None)

    def _plan_each(self, parts: list[int]) -> None:
        plans: dict[int, Mapping[str, Any]] = {}
        for part, outcome in zip(parts, plan_each(list(map(self._request, parts)), self.method), strict=True):
            if "order_quantity" in outcome:
                plans[part] = outcome
            else:
                self.failures[part] = outcome
        self._keep(
            np.array(list(plans), int), {name: [plan[name] for plan in plans.values()] for name in self._columns}
        )
        self._is_planned[list(plans)] = True

    def _check_a_sample(self) -> None:
        """A batch's own check reads the same arrays as its plan. This shows that they say what the keys do."""
        planned = self.planned
        parts = planned[:: 1 + len(planned) // _SAMPLED].tolist()
        worth = np.zeros(len(self._is_planned))
        for each in self.alike:
            unit = each.batch.price + each.batch.shortage + each.batch.holding + abs(each.batch.disposal)
            worth[each.parts] = unit * (self["expected_demand"][each.parts] + each.batch.stock + 1)
        for part, alone in zip(parts, plan_each(list(map(self._request, parts)), "auto", "checking"), strict=True):
            # A part that buys nothing can cost nothing but rounding.
            cost, size = self["expected_cost"][part], max(self["purchase_cost"][part], _LEAST_SHARE * worth[part])
            if (
                "expected_cost" in alone
                and relative_gap(cast(PartPlan, alone)["expected_cost"], cost, size) > AGREEMENT
            ):
                raise SolverError(
                    f"Part {self.demands.names[part]} has one plan in the list and another on its own, so no answer is "
                    f"given. Plan fewer than {MANY} parts at a time, and report this."
                )

    def after(self, moves: dict[int, Move]) -> "Plans":
        """With these parts planned again, as the list has decided."""
        moved = copy.copy(self)
        moved._columns = {name: column.copy() for name, column in self._columns.items()}
        moved._is_planned, moved.failures = self._is_planned.copy(), dict(self.failures)
        moved._move(moves)
        return moved

    def _move(self, moves: dict[int, Move]) -> None:
        self.moves, is_moved = moves, np.isin(np.arange(len(self._is_planned)), list(moves))
        self._is_planned[is_moved] = False
        if batches := [
            each.among(np.flatnonzero(is_moved[each.parts])) for each in self.alike if is_moved[each.parts].any()
        ]:
            self._plan_batches(batches)
        self._plan_each(np.flatnonzero(is_moved & ~self._is_planned).tolist())
        for part in self.failures.keys() & moves.keys():
            name, reason = self.demands.names[part], self.failures[part]["reason"]
            raise SolverError(f"Part {name} failed at the order that the list has set for it: {reason}")
