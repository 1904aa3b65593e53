"""All the parts' plans as columns: from batches where that is quicker, and part by part for the rest."""

import copy
from collections.abc import Mapping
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
from eolopt.portfolio.plan.batches import ListedBatch, batches_of
from eolopt.portfolio.plan.lines import COLUMNS, PRECISION, Line, Lines
from eolopt.portfolio.plan.one_by_one import Request, plan_each

FEWEST_FOR_BATCHES = 64
"""Fewer parts than this are planned one by one sooner than the kernels for a batch are loaded."""
_SAMPLED = 12
"""About this many of the batches' parts are also planned on their own, as a check."""
_LEAST_SHARE = 1e-3
"""That check compares costs relative to at least this share of what a part's demand and stock are worth."""


class Move(NamedTuple):
    """What the list as a whole has decided for a part."""

    order: int
    imposed: Imposed
    restriction: Scenario
    """The keys of `order` and `requirements` that hold the part to it."""
    line: Mapping[str, Any] | None = None
    """The part's line under that restriction, if the search has made it already."""


def restricted(keys: Scenario, restriction: Scenario) -> Scenario:
    """Return a part's keys with a restriction added. The other keys of its sections stay as they are."""
    return keys | {section: (keys.get(section) or {}) | added for section, added in restriction.items()}


class Plans:
    """The plans of a list, as columns with a place for every listed part. `planned` says which are filled."""

    def __init__(self, demands: Demands, method: Method, has_list_requirement: bool) -> None:
        """Plan each sound part as it would be on its own."""
        self.demands = demands
        self.method = method
        self.has_list_requirement = has_list_requirement
        count = len(demands.names)
        self._columns: dict[str, Floats] = {name: np.zeros(count, kind) for name, kind in COLUMNS.items()}
        self._is_planned = np.zeros(count, bool)
        self.failures: dict[int, Failure] = {}
        self.moves: dict[int, Move] = {}
        self.on_their_own = self
        """The plans before any moves."""
        self.batches: list[ListedBatch] = []
        """The parts that were planned as arrays."""

        if method == "auto" and demands.is_sound.sum() >= FEWEST_FOR_BATCHES:
            progress.checkpoint("sorting the parts into batches")
            batches = batches_of(demands, has_list_requirement)
            if sum(len(each.parts) for each in batches) >= FEWEST_FOR_BATCHES:
                self.batches = self._plan_batches(batches)
                self._check_a_sample()
        self._plan_each(np.flatnonzero(demands.is_sound & ~self._is_planned).tolist())

    @property
    def planned(self) -> Ints:
        """The positions of the parts that have a plan."""
        return np.flatnonzero(self._is_planned)

    @property
    def approximate(self) -> list[int]:
        """The positions of the parts whose plans are approximate."""
        return list(self.planned[self.of_planned("status") == "approximate"].tolist())

    def line(self, part: int) -> Line:
        """Return all the `COLUMNS` of one part."""
        return {name: column[part] for name, column in self._columns.items()}

    def __getitem__(self, name: str) -> Floats:
        """Return one of the `COLUMNS`, for every listed part."""
        return self._columns[name]

    def of_planned(self, name: str) -> Floats:
        """Return one of the `COLUMNS`, for the planned parts only."""
        return self._columns[name][self._is_planned]

    def scenario(self, part: int) -> Scenario:
        """Return the scenario that gives a part's plan, with any restriction that the list has put on it."""
        keys = self.demands.scenario(part)
        return restricted(keys, self.moves[part].restriction) if part in self.moves else keys

    def imposed_on(self, part: int) -> Imposed | None:
        """Return why the list has moved a part from its own plan, or None if it has not."""
        return self.moves[part].imposed if part in self.moves else None

    def _keep(self, parts: Ints, columns: Lines) -> None:
        for name, column in self._columns.items():
            is_blank = name in PRECISION and name not in columns
            column[parts] = np.nan if is_blank else np.array(columns[name], column.dtype)

    def _keep_lines(self, lines: Mapping[int, Mapping[str, Any]]) -> None:
        for part, line in lines.items():
            for name, column in self._columns.items():
                column[part] = line.get(name) if name in PRECISION else line[name]
            self._is_planned[part] = True

    def _plan_batches(self, batches: list[ListedBatch]) -> list[ListedBatch]:
        """Plan these batches, and return them with only the parts whose checks have passed."""
        from eolopt.portfolio.plan.in_batches import BatchRequest, Moved, plan_batches  # Numba is slow to import.

        def request(listed_batch: ListedBatch) -> BatchRequest:
            moved = None
            if self.moves:
                moves = [self.moves[part] for part in listed_batch.parts.tolist()]
                moved = Moved(np.array([move.order for move in moves]), [move.imposed for move in moves])
            return BatchRequest(
                listed_batch.batch, listed_batch.calendar, listed_batch.odd_keys, self.demands.listing.currency, moved
            )

        confirmed = []
        for listed_batch, outcome in zip(batches, plan_batches(list(map(request, batches))), strict=True):
            self._keep(listed_batch.parts, outcome)
            self._is_planned[listed_batch.parts] = outcome["is_confirmed"]
            rows = np.flatnonzero(outcome["is_confirmed"])
            if len(rows):
                confirmed.append(listed_batch if len(rows) == len(listed_batch.parts) else listed_batch.among(rows))
        return confirmed

    def _request(self, part: int) -> Request:
        return Request(self.scenario(part), self.has_list_requirement, self.imposed_on(part))

    def _plan_each(self, parts: list[int]) -> None:
        """Plan these parts one by one, and keep each one's line or its failure."""
        plans: dict[int, Line] = {}
        for part, outcome in zip(parts, plan_each(list(map(self._request, parts)), self.method), strict=True):
            if "order_quantity" in outcome:
                plans[part] = cast(Line, outcome)
            else:
                self.failures[part] = cast(Failure, outcome)
        self._keep_lines(plans)

    def _check_a_sample(self) -> None:
        """Plan a few of the batches' parts on their own, and raise SolverError if a cost differs.

        A batch's own check reads the same arrays as its plan. This shows that they say what the keys do.
        """
        planned = self.planned
        parts = planned[:: 1 + len(planned) // _SAMPLED].tolist()
        worth = np.zeros(len(self._is_planned))
        for each in self.batches:
            unit = abs(each.batch.amounts).sum(axis=1)
            worth[each.parts] = unit * (self["expected_demand"][each.parts] + each.batch.stock + 1)

        lines = plan_each(list(map(self._request, parts)), "auto", "checking")
        for part, line in zip(parts, lines, strict=True):
            # A part that buys nothing can cost nothing but rounding.
            cost = self["expected_cost"][part]
            size = max(self["purchase_cost"][part], _LEAST_SHARE * worth[part])
            if "expected_cost" in line and relative_gap(cast(Line, line)["expected_cost"], cost, size) > AGREEMENT:
                raise SolverError(
                    f"Part {self.demands.names[part]} has one plan in the list and another on its own, so no answer is "
                    f"given. Plan fewer than {FEWEST_FOR_BATCHES} parts at a time, and report this."
                )

    def after(self, moves: dict[int, Move]) -> "Plans":
        """Return a copy in which these parts are planned again, as the list has decided."""
        moved = copy.copy(self)
        moved._columns = {name: column.copy() for name, column in self._columns.items()}
        moved._is_planned = self._is_planned.copy()
        moved.failures = dict(self.failures)
        moved._move(moves)
        return moved

    def _move(self, moves: dict[int, Move]) -> None:
        self.moves = moves
        is_moved = np.isin(np.arange(len(self._is_planned)), list(moves))
        self._is_planned[is_moved] = False

        with_moves = [each for each in self.batches if is_moved[each.parts].any()]
        batches = [each.among(np.flatnonzero(is_moved[each.parts])) for each in with_moves]
        if batches:
            self._plan_batches(batches)
        self._keep_lines({part: move.line for part, move in moves.items() if move.line})
        self._plan_each(np.flatnonzero(is_moved & ~self._is_planned).tolist())

        for part in self.failures.keys() & moves.keys():
            name = self.demands.names[part]
            reason = self.failures[part]["reason"]
            raise SolverError(f"Part {name} failed at the order that the list has set for it: {reason}")
