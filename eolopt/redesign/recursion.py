"""The verifier's own account of uncertain obsolescence: a recursion over years, with no matrices.

A design g is the existing part, or a technology k with its year of adoption. If it was on sale last year, it still is
with chance p. Otherwise there is a notice with chance q, or else a year without parts at the penalty U. With v, c and
LTB as in `ownership.py`, the least costs from year t on are

    Enter(t, g) = p·min(Use(t, g), Redesign(t)) + (1 - p)·[q·min(Last(t, g), Redesign(t)) + (1 - q)·Down(t)]
    Use(t, g)   = min(v^t·c_g + Enter(t + 1, g), Last(t, g))
    Last(t, g)  = min over m of v^(t-1)·LTB_g(m) + Empty(t + m)
    Redesign(t) = min over available k of Adopt(t, k)
    Adopt(t, k) = v^t·cost_k + Use(t, (k, t))
    Empty(t)    = min(Redesign(t), Down(t))
    Down(t)     = v^t·U + Empty(t + 1)

All are 0 after the last year.
"""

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
    """Return the part's chance of being on sale in each planned year, after a year 0 in which it was."""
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
    """The least costs of a problem, and the cost of any plan for it.

    Years count from 1 at `from_year`, and money is discounted to its start. The name None means the existing part.
    """

    def __init__(self, problem: Redesign) -> None:
        assert problem.obsolescence is not None
        self.offset = problem.from_year - 1
        self.years = problem.remaining_life - self.offset
        self.ledger = Ledger(problem, self.years)
        self.on_sale = _on_sale(problem)
        self.notice = problem.obsolescence.notice_probability
        self.penalty = problem.outage_penalty or 0.0
        self.technologies = {str(name): design for name, design in problem.redesigns.items()}

        designs: dict[str | None, Design] = {None: problem.part}
        designs.update(self.technologies.items())
        self._yearly_costs = {name: self.ledger.yearly_costs(design) for name, design in designs.items()}
        self._buy_outs = {name: self.ledger.buy_outs(design) for name, design in designs.items()}
        self.yearly = {name: sum(costs.values()) for name, costs in self._yearly_costs.items()}

        # Empty, Last, Adopt and Redesign, by year.
        self._empty = np.zeros(self.years + 2)
        self._last = {name: np.zeros(self.years + 1) for name in designs}
        self._adopt = {name: np.full(self.years + 1, np.inf) for name in self.technologies}
        self._redesign = np.full(self.years + 1, np.inf)
        self._recurse()

    def available(self, year: int) -> list[str]:
        """Return the technologies that can be adopted in a year."""
        return [name for name, design in self.technologies.items() if year + self.offset >= design.available_from]

    def survival(self, name: str, adopted: int) -> float:
        """Return the chance that a technology which is adopted in this year stays on sale to the end."""
        chance = self.technologies[name].survival
        return chance[self.offset + adopted - 1] if isinstance(chance, tuple) else chance

    def _stays(self, year: int, name: str | None, adopted: int) -> float:
        """Return p, the chance that a design which was on sale the year before still is."""
        if name is not None:
            return self.survival(name, adopted) ** (1 / (self.years - adopted))
        return self.on_sale[year] / self.on_sale[year - 1] if self.on_sale[year - 1] else 0.0

    def _recurse(self) -> None:
        """Fill in Last, Adopt, Redesign and Empty, from the last year back to the first."""
        discount = self.ledger.discount
        buy_outs = {name: np.sum(list(costs.values()), axis=0) for name, costs in self._buy_outs.items()}
        for year in range(self.years, 0, -1):
            for name, costs in buy_outs.items():
                by_length = discount[year - 1] * costs[1 : self.years - year + 2] + self._empty[year + 1 :]
                self._last[name][year] = min(by_length)
            for name in self.available(year):
                buying = discount[year] * self.yearly[name] + self._enter(year + 1, name, year)
                using = min(buying, self._last[name][year])
                self._adopt[name][year] = discount[year] * self.technologies[name].cost + using
            self._redesign[year] = min((costs[year] for costs in self._adopt.values()), default=np.inf)
            self._empty[year] = min(self._redesign[year], discount[year] * self.penalty + self._empty[year + 1])

    def _enter(
        self, first: int, name: str | None, adopted: int, rule: tuple[int | None, str | None] | None = None
    ) -> float:
        """Return Enter(first, g) for the design with this name and year of adoption.

        `rule` is a year and a technology. With it, the design is bought yearly while on sale, until that redesign.
        """
        rule_year, rule_technology = rule or (None, None)
        cost = 0.0
        for year in range(self.years, first - 1, -1):
            discount = self.ledger.discount[year]
            buying = discount * self.yearly[name] + cost
            leaving = min(self._last[name][year], self._redesign[year])
            if rule is None:
                on_sale = min(buying, leaving)
            elif rule_technology and year == rule_year:
                on_sale = self._adopt[rule_technology][year]
            else:
                on_sale = buying

            down = discount * self.penalty + self._empty[year + 1]
            stays = self._stays(year, name, adopted)
            cost = (1 - stays) * (self.notice * leaving + (1 - self.notice) * down)
            if stays:  # A rule's redesign can be unavailable, and 0 times its infinite cost would be NaN.
                cost += stays * on_sale
        return float(cost)

    def least_cost(self) -> float:
        """Return the expected cost of the best plan."""
        return self._enter(1, None, 0)

    def cost_of_rule(self, year: int | None, technology: str | None) -> float:
        """Return the expected cost of buying the part yearly until this redesign, and otherwise acting best."""
        return self._enter(1, None, 0, (year, technology))

    def _allows(self, state: State, action: Action) -> bool:
        if action.kind not in _ALLOWED[state.situation]:
            return False
        if action.kind == SWITCH:
            return action.detail in self.available(state.year)
        return action.kind != BUY_OUT or action.detail in range(1, self.years - state.year + 2)

    def follow(self, plan: dict[State, Action]) -> tuple[dict[State, float], dict[str, float]]:
        """Return the chance of each state under a plan, and its expected cost by component.

        Where the plan has no action that is allowed, the chance is charged to a component `unplanned`, as it is.
        """
        met: dict[State, float] = defaultdict(float)
        spent: dict[str, float] = defaultdict(float)
        waiting: list[dict[State, float]] = [defaultdict(float) for _ in range(self.years + 2)]

        def enter_year(year: int, name: str | None, adopted: int, chance: float) -> None:
            """Share out a chance between a design's staying on sale, a notice, and its going without one."""
            if year <= self.years:
                stays = self._stays(year, name, adopted)
                waiting[year][State(year, ON_SALE, name, adopted)] += chance * stays
                waiting[year][State(year, NOTICE, name, adopted)] += chance * (1 - stays) * self.notice
                waiting[year][State(year, GONE)] += chance * (1 - stays) * (1 - self.notice)

        def act(state: State, chance: float) -> None:
            """Charge for the plan's action in a state, and pass the chance on to what follows."""
            met[state] += chance
            year = state.year
            action = plan.get(state)
            discount = self.ledger.discount
            if action is None or not self._allows(state, action):
                spent["unplanned"] += chance
            elif action.kind == SWITCH:
                spent["redesign"] += chance * discount[year] * self.technologies[str(action.detail)].cost
                act(State(year, REDESIGNED, str(action.detail), year), chance)
            elif action.kind == WAIT:
                spent["outage"] += chance * discount[year] * self.penalty
                waiting[year + 1][State(year + 1, EMPTY)] += chance
            elif action.kind == BUY:
                for component, cost in self._yearly_costs[state.technology].items():
                    spent[component] += chance * discount[year] * cost
                enter_year(year + 1, state.technology, state.adopted, chance)
            else:
                lasts = int(action.detail)
                for component, costs in self._buy_outs[state.technology].items():
                    spent[component] += chance * discount[year - 1] * costs[lasts]
                waiting[year + lasts][State(year + lasts, EMPTY)] += chance

        enter_year(1, None, 0, 1.0)
        for states in waiting[1:-1]:
            for state, chance in states.items():
                if chance > 0:
                    act(state, chance)
        return met, spent
