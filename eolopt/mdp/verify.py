"""The check of a policy and its figures, as they are reported. With the engine it shares only `core.sizes`."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.core.fields import chances
from eolopt.core.sizes import typical_in_use
from eolopt.mdp.ending import Ending
from eolopt.mdp.equations import Criterion, Discounting, Finite, Floor, LongRun
from eolopt.mdp.findings import Findings
from eolopt.mdp.problem import MDP, Controlled, table_of
from eolopt.mdp.tabular import Tabular

_EQUATIONS = "the balance and Bellman equations"
# Deterministic policies are tried one by one while their matrices have no more than this many entries in all.
_MOST_ENTRIES = 200_000
# A rival counts only if it keeps to the requirements within this share, which is stricter than the search is.
_RIVAL_SLACK = 1e-12
# Within this share of the randomized optimum, a deterministic policy needs no comparison with the others.
_MEETS = 1e-7
# A small miss in each equation adds up over the steps to come, so values must meet theirs more closely than others.
_VALUES = 1e-8


@dataclass(frozen=True)
class Gaps:
    """A check before it is judged: how it is made, and the relative gap in each thing that it would confirm."""

    method: str
    claims: dict[str, float]


def _criterion(problem: Controlled, table: Tabular) -> Criterion:
    start = start_of(problem, table)
    if not isinstance(problem, MDP) or problem.criterion == "average":
        return LongRun(table, start)
    if problem.criterion == "discounted":
        return Discounting(table, start, problem.discount_factor or 1.0)
    ending = {str(label): value for label, value in problem.terminal.items()}
    terminal = np.array([ending.get(str(state), 0.0) for state in table.states])
    if problem.horizon is None:
        return Ending(table, start, terminal)
    return Finite(table, start, problem.horizon, problem.discount_factor or 1.0, terminal)


def verify(problem: MDP, found: Findings) -> Check:
    """Raises SolverError unless the findings are those of the best policy."""
    criterion = _criterion(problem, table_of(problem))
    gaps = gaps_in(found, problem, criterion, "objective", "measures", whole=problem.policy == "deterministic")
    return confirm(gaps.method, gaps.claims, dict.fromkeys(gaps.claims.keys() - {REQUIREMENTS}, criterion.tolerance))


def verify_values(problem: Controlled, table: Tabular, choice: Floats, values: Floats, bias: Floats | None) -> None:
    """Raises SolverError unless the values solve this policy's equations."""
    criterion = _criterion(problem, table)
    miss = criterion.misvalued(choice.reshape(criterion.periods, -1), values, bias)
    confirm("the policy's own equations", {"values": miss}, {"values": _VALUES})


def start_of(problem: Controlled, table: Tabular) -> Floats:
    """By state, the chance of starting there."""
    start = np.zeros(len(table.states))
    if problem.start is None:
        start[table.first_state] = 1.0
    else:
        for label, chance in chances(problem.start).items():
            start[table.position(label)] += chance
    return start


def gaps_in(
    found: Findings, problem: Controlled, criterion: Criterion, objective: str, measures: str, whole: bool
) -> Gaps:
    """`objective` and `measures` are the result's names for those figures. A `whole` policy may draw no lots."""
    books = _Books(problem, criterion)
    claimed = books.sign * found.objective
    choice = None if found.choice is None else found.choice.reshape(criterion.periods, -1)
    claims = {"policy": books.misdrawn(choice, whole)}
    if found.flow is None:
        size = 1e-6 * typical_in_use(books.cost, found.used.reshape(books.cost.shape))
        floor = books.floor(found, size)
        claims[objective] = _worst(relative_gap(claimed, floor.cost, size), floor.doubt)
    else:
        flow = found.flow.reshape(criterion.periods, -1)
        size, sizes = books.sizes(flow)
        floor, totals = books.floor(found, size), np.tensordot(flow, books.measured, 2)
        astray = _worst(criterion.imbalance(choice, flow), -flow.min() / (flow.max() or 1.0))
        claims[objective] = _worst(astray, relative_gap(claimed, (flow * books.cost).sum(), size))
        if len(totals):
            reported = [found.measures.get(name, math.nan) for name in criterion.table.measures]
            claims[measures] = _worst(astray, relative_gap(reported, totals, sizes))
        if books.required:
            claims[REQUIREMENTS] = _worst(*books.breach(totals, sizes))
    if choice is None and not whole:
        del claims["policy"]
    off_floor = _worst(relative_gap(claimed, floor.cost, size), floor.doubt)
    if found.bound is None:
        if books.required:
            claims["shadow_prices"] = off_floor
        return Gaps(_EQUATIONS, claims | {OPTIMALITY: off_floor})
    return _after_search(found, books, floor, size, claims)


def _after_search(found: Findings, books: "_Books", floor: Floor, size: float, claims: dict[str, float]) -> Gaps:
    """For a deterministic policy, which the randomized optimum bounds but need not reach."""
    assert found.bound is not None
    cost, bound = books.sign * found.objective, books.sign * found.bound
    size = max(size, abs(cost))
    disorder = _worst(floor.doubt, excess(floor.cost, bound, size), excess(bound, cost, size))
    claim, least = (OPTIMALITY, cost) if found.proven else (BOUND, bound)
    disorder = _worst(disorder, excess(least, bound, size))
    if excess(least, floor.cost, size) <= _MEETS:
        return Gaps(_EQUATIONS, claims | {claim: disorder})
    best = books.best_deterministic()
    if best is not None:
        method = f"{_EQUATIONS}, and every deterministic policy"
        return Gaps(method, claims | {claim: _worst(disorder, excess(least, best, size))})
    # Only the search knows that no policy is better, so that is not claimed. Its bound must still make sense.
    confirm(_EQUATIONS, {BOUND: disorder}, {BOUND: books.criterion.tolerance})
    return Gaps(f"{_EQUATIONS}; the search's own bound is taken on trust", claims)


def _worst(*gaps: float) -> float:
    """The largest, or NaN if there is one."""
    return float(np.max(gaps, initial=0.0))


class _Books:
    """The costs, measures and requirements of a problem, by period and pair. A reward is a negative cost."""

    def __init__(self, problem: Controlled, criterion: Criterion) -> None:
        self.criterion, self.names = criterion, criterion.table.measures
        self.sign = -1.0 if criterion.table.maximize else 1.0
        self.cost, self.measured = self.sign * criterion.objective(), criterion.measured()
        self.least, self.most = np.full(len(self.names), -np.inf), np.full(len(self.names), np.inf)
        self.required = set()
        for name, bounds in problem.requirements.items():
            for ends, end in ((self.least, bounds.min), (self.most, bounds.max)):
                if end is not None:
                    ends[self.names.index(str(name))] = end
                    self.required.add(str(name))

    def misdrawn(self, choice: Floats | None, whole: bool) -> float:
        """How far a choice is from a lottery in each state, or with `whole`, from one action."""
        if choice is None:
            return math.inf
        split = (choice * (1 - choice)).max() if whole else 0.0
        return _worst(abs(self.criterion.by_state(choice) - 1).max(), -choice.min(), split)

    def sizes(self, flow: Floats) -> tuple[float, Floats]:
        """What the cost and each measure come to before anything cancels. An error is a share of that."""
        usual = [typical_in_use(self.measured[..., i], flow > 0) for i in range(len(self.names))]
        return (
            max(float((flow * abs(self.cost)).sum()), 1e-6 * typical_in_use(self.cost, flow > 0)),
            np.maximum(np.tensordot(flow, abs(self.measured), 2), 1e-6 * np.array(usual)),
        )

    def breach(self, totals: Floats, sizes: Floats) -> Floats:
        """The share by which each total is outside its requirement; negative inside."""
        return np.maximum(self.least - totals, totals - self.most) / np.where(sizes > 0, sizes, 1.0)

    def floor(self, found: Findings, size: float) -> Floor:
        """The Lagrangian bound at the reported prices, which holds for every policy that meets the requirements."""
        if set(found.prices) != self.required:
            return Floor(math.nan)
        prices = self.sign * np.array([found.prices.get(name, 0.0) for name in self.names])
        ends = np.where(prices > 0, self.least, np.where(prices < 0, self.most, 0.0))
        if not np.isfinite(ends).all():
            return Floor(math.nan)
        priced = self.criterion.floor(self.cost - self.measured @ prices if prices.any() else self.cost, found, size)
        return Floor(priced.cost + float(prices @ ends), priced.doubt)

    def best_deterministic(self) -> float | None:
        """The least cost of a deterministic policy that meets the requirements; None if there are too many to try."""
        criterion = self.criterion
        states, periods = len(criterion.first), criterion.periods
        ends = [*criterion.first.tolist(), len(criterion.table.state)]
        choices = [range(first, stop) for first, stop in itertools.pairwise(ends)]
        digits = periods * sum(math.log(len(pairs)) for pairs in choices)
        if digits + math.log(periods * states**2) > math.log(_MOST_ENTRIES):
            return None
        policies = np.array(list(itertools.product(*(choices * periods)))).reshape(-1, periods, states)
        flows, period = criterion.flows(policies), np.arange(periods)[:, None]
        measured = flows[..., None] * self.measured[period, policies]
        breach = self.breach(measured.sum(axis=(1, 2)), abs(measured).sum(axis=(1, 2)))
        costs = (flows * self.cost[period, policies]).sum(axis=(1, 2))
        return float(costs.min(where=(breach <= _RIVAL_SLACK).all(axis=1), initial=np.inf))
