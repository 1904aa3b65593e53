"""The verifier's own account of uncertain obsolescence: a recursion over years, with no matrices."""

import math
from collections import defaultdict

import numpy as np

from eolopt.redesign.findings import BUY, BUY_OUT, EMPTY, GONE, NOTICE, ON_SALE, REDESIGNED, SWITCH, WAIT, Action, State
from eolopt.redesign.ledger import Ledger
from eolopt.redesign.problem import Design, Redesign

_ALLOWED = {
    ON_SALE: (BUY, BUY_OUT, SWITCH),
    NOTICE: (BUY_OUT, SWITCH),
    GONE: (WAIT,),
    EMPTY: (SWITCH, WAIT),
    REDESIGNED: (BUY, BUY_OUT),
}


def _on_sale(problem: Redesign) -> list[float]:
    """The part's chance of being on sale in each planned year, after a year 0 in which it was."""
    risk = problem.obsolescence
    assert risk is not None
    years = range(1, problem.remaining_life + 1)
    mean = risk.mean or 0.0
    if risk.availability is not None:
        chances = [1.0, *risk.availability]
    elif risk.sd is not None:
        chances = [1.0, *(math.erfc((year - mean) / (risk.sd * math.sqrt(2))) / 2 for year in years)]
    else:
        chances = [1.0, *(math.exp(-year / mean) for year in years)]
    return [chance / chances[problem.from_year - 1] for chance in chances[problem.from_year - 1 :]]


class Recursion:
    """Years count from 1 at `from_year`, and money is discounted to its start. None names the existing part."""

    def __init__(self, problem: Redesign) -> None:
        assert problem.obsolescence is not None
        self.skipped = problem.from_year - 1
        self.years = problem.remaining_life - self.skipped
        self.ledger = Ledger(problem, self.years)
        self.on_sale = _on_sale(problem)
        self.notice = problem.obsolescence.notice_probability
        self.penalty = problem.outage_penalty or 0.0
        self.new = {str(name): design for name, design in problem.redesigns.items()}
        designs: dict[str | None, Design] = {None: problem.part}
        designs.update(self.new.items())
        self._a_year = {name: self.ledger.a_year(design) for name, design in designs.items()}
        self._buy_outs = {name: self.ledger.buy_outs(design) for name, design in designs.items()}
        self.yearly = {name: sum(costs.values()) for name, costs in self._a_year.items()}
        # Least costs from each year on: with no stock, buying a design out, and adopting a technology.
        self._empty = np.zeros(self.years + 2)
        self._last = {name: np.zeros(self.years + 1) for name in designs}
        self._adopt = {name: np.full(self.years + 1, np.inf) for name in self.new}
        self._switch = np.full(self.years + 1, np.inf)
        self._recurse()

    def ready(self, year: int) -> list[str]:
        """The technologies that can be adopted in a year."""
        return [name for name, design in self.new.items() if year + self.skipped >= design.available_from]

    def survival(self, name: str, adopted: int) -> float:
        chance = self.new[name].survival
        return chance[self.skipped + adopted - 1] if isinstance(chance, tuple) else chance

    def _stays(self, year: int, name: str | None, adopted: int) -> float:
        """The chance that a design which was on sale the year before still is."""
        if name is not None:
            return self.survival(name, adopted) ** (1 / (self.years - adopted))
        return self.on_sale[year] / self.on_sale[year - 1] if self.on_sale[year - 1] else 0.0

    def _recurse(self) -> None:
        worth = self.ledger.worth
        buy_outs = {name: np.sum(list(costs.values()), axis=0) for name, costs in self._buy_outs.items()}
        for year in range(self.years, 0, -1):
            for name, costs in buy_outs.items():
                self._last[name][year] = min(
                    worth[year - 1] * costs[1 : self.years - year + 2] + self._empty[year + 1 :]
                )
            for name in self.ready(year):
                buying = worth[year] * self.yearly[name] + self._entering(year + 1, name, year)
                self._adopt[name][year] = worth[year] * self.new[name].cost + min(buying, self._last[name][year])
            self._switch[year] = min((costs[year] for costs in self._adopt.values()), default=np.inf)
            self._empty[year] = min(self._switch[year], worth[year] * self.penalty + self._empty[year + 1])

    def _entering(
        self, first: int, name: str | None, adopted: int, rule: tuple[int | None, str | None] | None = None
    ) -> float:
        """The least cost from year `first` on, for a design that was on sale the year before."""
        cost = 0.0
        for year in range(self.years, first - 1, -1):
            worth = self.ledger.worth[year]
            stays = self._stays(year, name, adopted)
            buying = worth * self.yearly[name] + cost
            leaving = min(self._last[name][year], self._switch[year])
            if rule is None:
                on_sale = min(buying, leaving)
            else:
                rule_year, technology = rule
                on_sale = self._adopt[technology][year] if technology and year == rule_year else buying
            unwarned = worth * self.penalty + self._empty[year + 1]
            cost = (stays and stays * on_sale) + (1 - stays) * (self.notice * leaving + (1 - self.notice) * unwarned)
        return float(cost)

    def least_cost(self) -> float:
        return self._entering(1, None, 0)

    def cost_of_rule(self, year: int | None, technology: str | None) -> float:
        """Buying the part yearly until redesigning in this year, and otherwise acting best."""
        return self._entering(1, None, 0, (year, technology))

    def _allows(self, state: State, action: Action) -> bool:
        if action.kind not in _ALLOWED[state.situation]:
            return False
        if action.kind == SWITCH:
            return action.detail in self.ready(state.year)
        return action.kind != BUY_OUT or action.detail in range(1, self.years - state.year + 2)

    def follow(self, plan: dict[State, Action]) -> tuple[dict[State, float], dict[str, float]]:
        """The chance of each state under a plan, and its expected cost by component.

        Where the plan has no action that is allowed, the chance is charged to a component `unplanned`, as it is.
        """
        met: dict[State, float] = defaultdict(float)
        spent: dict[str, float] = defaultdict(float)
        waiting: list[dict[State, float]] = [defaultdict(float) for _ in range(self.years + 2)]

        def market(year: int, name: str | None, adopted: int, chance: float) -> None:
            if year <= self.years:
                stays = self._stays(year, name, adopted)
                waiting[year][State(year, ON_SALE, name, adopted)] += chance * stays
                waiting[year][State(year, NOTICE, name, adopted)] += chance * (1 - stays) * self.notice
                waiting[year][State(year, GONE)] += chance * (1 - stays) * (1 - self.notice)

        def act(state: State, chance: float) -> None:
            met[state] += chance
            year = state.year
            action = plan.get(state)
            worth = self.ledger.worth
            if action is None or not self._allows(state, action):
                spent["unplanned"] += chance
            elif action.kind == SWITCH:
                spent["redesign"] += chance * worth[year] * self.new[str(action.detail)].cost
                act(State(year, REDESIGNED, str(action.detail), year), chance)
            elif action.kind == WAIT:
                spent["outage"] += chance * worth[year] * self.penalty
                waiting[year + 1][State(year + 1, EMPTY)] += chance
            elif action.kind == BUY:
                for component, cost in self._a_year[state.technology].items():
                    spent[component] += chance * worth[year] * cost
                market(year + 1, state.technology, state.adopted, chance)
            else:
                lasts = int(action.detail)
                for component, costs in self._buy_outs[state.technology].items():
                    spent[component] += chance * worth[year - 1] * costs[lasts]
                waiting[year + lasts][State(year + lasts, EMPTY)] += chance

        market(1, None, 0, 1.0)
        for states in waiting[1:-1]:
            for state, chance in states.items():
                if chance > 0:
                    act(state, chance)
        return met, spent
