"""The check of a policy and its figures, as they are reported. With the engine it shares only `core.sizes`.

The policy's own values bound each of its totals on both sides. Optimality follows from weak duality. With a price λ on
each required measure, and b the bound that it belongs to, every policy that meets the requirements has

    cost ≥ min over all policies of (cost - λ·measures) + λ·b

The priced values give a floor under that minimum, and the policy's cost must come down to the right side. Each claim
gets a gap, which is the share by which it could be wrong.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.check import BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess
from eolopt.core.fields import chances
from eolopt.core.sizes import typical, typical_in_use
from eolopt.mdp.bellman import AS_GOOD_AS_ENDLESS, ROUNDING
from eolopt.mdp.criterion import UNPROVEN, Criterion, Interval, ProvenBounds, Scale
from eolopt.mdp.discounting import Discounting
from eolopt.mdp.ending import UntilAnEnd
from eolopt.mdp.findings import Claims, Values
from eolopt.mdp.finite import Finite
from eolopt.mdp.long_run import LongRun
from eolopt.mdp.problem import MDP, Controlled, table_of
from eolopt.mdp.tabular import Tabular

_EQUATIONS = "the balance and Bellman equations"
# Deterministic policies are tried one by one while their matrices have no more than this many entries in all.
_MOST_ENTRIES = 200_000
# A rival counts only if it keeps to the requirements within this share, which is stricter than the search is.
_RIVAL_SLACK = 1e-12
# Within this share of the randomized optimum, a deterministic policy needs no comparison with the others.
_MEETS = 5e-7
# A total near 0 is judged by this share of one decision's usual amount.
_LEAST_SIZE = 1e-6
# Where an objective's gains and losses cancel, it is judged by this share of them.
_CANCELLED = 1e-3


@dataclass(frozen=True)
class Gaps:
    """A check before it is judged: how it is made, and the relative gap in each thing that it would confirm."""

    method: str
    claims: dict[str, float]


class _MeasureCheck(NamedTuple):
    """The gap in a measure's reported total, and the number of steps for which its proof holds."""

    gap: float
    steps: float


def start_of(problem: Controlled, table: Tabular) -> Floats:
    """Return each state's chance of coming first."""
    start = np.zeros(len(table.states))
    if problem.start is None:
        start[table.first_state] = 1.0
    else:
        for label, chance in chances(problem.start).items():
            start[table.position(label)] += chance
    return start


def _criterion(problem: Controlled, table: Tabular) -> Criterion:
    """Return the verifier's statement of the problem's criterion. A model other than mdp has the long-run average."""
    start = start_of(problem, table)
    if not isinstance(problem, MDP) or problem.criterion == "average":
        return LongRun(table, start)
    if problem.criterion == "discounted":
        return Discounting(table, start, problem.discount_factor or 1.0)
    terminal = np.zeros(len(table.states))
    for label, value in problem.terminal.items():
        terminal[table.position(label)] = value
    if problem.horizon is None:
        return UntilAnEnd(table, start, terminal)
    return Finite(table, start, problem.horizon, problem.discount_factor or 1.0, terminal)


def verify(problem: MDP, found: Claims) -> Check:
    """Raise SolverError unless the findings are those of the best policy."""
    gaps = gaps_in(found, problem, table_of(problem), "objective", "measures", whole=problem.policy == "deterministic")
    return confirm(gaps.method, gaps.claims)


def verify_extreme(
    problem: Controlled, table: Tabular, found: Claims, measure: str, sign: int, others: Collection[str]
) -> None:
    """Raise SolverError unless the findings are the least of `sign` times a measure, with the `others` met."""
    aim = sign * np.eye(1 + len(table.measures))[1 + table.measures.index(measure)]
    gaps = _Audit(problem, table, found, aim, others).gaps("value", "measures", whole=False)
    extreme = f"the {'least' if sign > 0 else 'most'} that {measure} can be"
    confirm(gaps.method, {f"{extreme} ({claim})": gap for claim, gap in gaps.claims.items()})


def verify_no_deterministic(problem: Controlled, table: Tabular, relaxed: Claims) -> None:
    """Raise SolverError if some deterministic policy meets the requirements, where they are few enough to try."""
    required = [str(name) for name in problem.requirements]
    best = _Audit(problem, table, relaxed, _objective_weights(table), required).best_deterministic()
    if best is not None:
        confirm("every deterministic policy", {"that none meets the requirements": float(best < math.inf)})


def verify_totals(problem: Controlled, table: Tabular, found: Claims) -> None:
    """Raise SolverError unless the figures are this policy's, whether or not it is the best."""
    claims = _Audit(problem, table, found, _objective_weights(table), ()).totals()
    confirm("the policy's own equations", claims)


def verify_values(problem: Controlled, table: Tabular, choice: Sparse, values: Values) -> None:
    """Raise SolverError unless the values solve this policy's equations."""
    miss = _criterion(problem, table).misvalued(_objective_weights(table), choice, values)
    confirm("the policy's own equations", {"values": miss})


def gaps_in(found: Claims, problem: Controlled, table: Tabular, objective: str, measures: str, whole: bool) -> Gaps:
    """Return the gap in each claim that the findings make about the best policy, without judging them.

    `objective` and `measures` are the result's names for those figures. A `whole` policy must be deterministic.
    """
    required = [str(name) for name in problem.requirements]
    return _Audit(problem, table, found, _objective_weights(table), required).gaps(objective, measures, whole)


def _objective_weights(table: Tabular) -> Floats:
    """Return the weights that make the objective a cost."""
    return np.append(-1.0 if table.maximize else 1.0, np.zeros(len(table.measures)))


def _worst(*gaps: float) -> float:
    """Return the largest gap, or NaN if there is one."""
    return float(np.max(gaps, initial=0.0))


def _distance(claimed: float, proven: Interval, size: float) -> float:
    """Return the most by which a claim can be off, as a share of the size, if the truth lies in the interval."""
    return _worst(abs(claimed - proven.low), abs(claimed - proven.high)) / size


def _method(steps: float) -> str:
    """Return the words for a check whose proof holds for policies of up to this many steps."""
    if steps < AS_GOOD_AS_ENDLESS:
        longest = 10.0 ** math.floor(math.log10(max(steps, 1.0)))
        return f"{_EQUATIONS}, for policies that end or settle within {longest:.0e} steps"
    return _EQUATIONS


class _Audit:
    """Claims set beside the problem's own amounts.

    `aim` has the weights of the total that was to be least, and `required` names the requirements that count.
    """

    def __init__(
        self, problem: Controlled, table: Tabular, found: Claims, aim: Floats, required: Collection[str]
    ) -> None:
        self.criterion = _criterion(problem, table)
        self.found = found
        self.aim = aim
        self.names = table.measures
        self.sign = float(aim.sum())
        self.cost = self.sign * found.objective
        self.least = np.full(len(self.names), -np.inf)
        self.most = np.full(len(self.names), np.inf)
        for name, bounds in problem.requirements.items():
            if str(name) not in required:
                continue
            measure = self.names.index(str(name))
            if bounds.min is not None:
                self.least[measure] = bounds.min
            if bounds.max is not None:
                self.most[measure] = bounds.max
        self.is_required = np.isfinite(self.least) | np.isfinite(self.most)

    def gaps(self, objective: str, measures: str, whole: bool) -> Gaps:
        """Return the gap in each claim, with the objective and the measures under these names."""
        found = self.found
        claims = {}
        if whole or found.choice is not None:
            claims["policy"] = self._policy_gap(whole)
            if claims["policy"] == math.inf:
                return Gaps(_EQUATIONS, claims)

        scale = self._scale(self.aim, self.cost, _CANCELLED)
        lagrangian = self._lagrangian(scale)
        has_the_priced_values = found.choice is not None and found.policy_values[0] is found.priced
        if has_the_priced_values and not any(found.prices.values()):
            policy_cost = lagrangian.of_policy
        else:
            policy_cost = self._policy_total(0, self.aim, scale)
        flow_gap = self._flow_gap()
        claims[objective] = _worst(flow_gap, self._total_gap(self.cost, self.aim, policy_cost, scale))
        steps = min(lagrangian.steps, policy_cost.steps)

        if self.names:
            reported = np.array([found.measures.get(name, math.nan) for name in self.names])
            checked = [self._check_measure(i, total) for i, total in enumerate(reported)]
            claims[measures] = _worst(flow_gap, *(each.gap for each in checked))
            steps = min(steps, *(each.steps for each in checked))
            if self.is_required.any():
                claims[REQUIREMENTS] = _worst(*self._breach(reported, self._requirement_sizes()))

        method = _method(steps)
        if found.bound is not None:
            return self._after_search(Gaps(method, claims), lagrangian.floor, scale.size)
        # The optimum is no lower than the floor, and no higher than what this policy may cost.
        open_gap = _worst(abs(policy_cost.high - lagrangian.floor), abs(self.cost - lagrangian.floor)) / scale.size
        if self.is_required.any():
            claims["shadow_prices"] = open_gap
        return Gaps(method, claims | {OPTIMALITY: open_gap})

    def totals(self) -> dict[str, float]:
        """Return the gap in the objective and in each measure."""
        scale = self._scale(self.aim, self.cost, _CANCELLED)
        policy_cost = self._policy_total(0, self.aim, scale)
        gaps = {"objective": self._total_gap(self.cost, self.aim, policy_cost, scale)}
        for i, name in enumerate(self.names):
            gaps[name] = self._check_measure(i, self.found.measures[name]).gap
        return gaps

    def _policy_gap(self, whole: bool) -> float:
        """Return how far the choice is from probabilities that sum to 1 in each state; if `whole`, from one action."""
        choice = self.found.choice
        if choice is None or not self.criterion.keeps_to_own_pairs(choice):
            return math.inf
        if choice.nnz == choice.shape[0]:
            return _worst(choice.data.max() - 1, 1 - choice.data.min())
        split = (choice.data * (1 - choice.data)).max() if whole else 0.0
        return _worst(abs(choice.sum(axis=1) - 1).max(), -choice.data.min(), split)

    def _flow_gap(self) -> float:
        """Return the share of the flow that is negative or out of balance. It is 0 if no flow is reported."""
        flow = self.found.flow
        if flow is None:
            return 0.0
        return _worst(self.criterion.imbalance(self.found.choice, flow), -flow.data.min() / (flow.max() or 1.0))

    def _amounts_in_flow(self, weights: Floats) -> Floats:
        """Return the weighted amounts of the pairs that the flow has."""
        assert self.found.flow is not None
        return self.criterion.amounts_of(self.found.flow.indices) @ weights

    def _scale(self, weights: Floats, claimed: float, share_of_gross: float) -> Scale:
        """Return the size by which a total is judged. It is above the total only as far as the data warrant."""
        flow = self.found.flow
        every = self.criterion.columns[int(abs(weights).argmax())]
        if flow is None:
            assert self.found.choice is not None
            used = every[self.found.choice.indices % len(every)]
            return Scale(max(abs(claimed), _LEAST_SIZE * typical_in_use(every, used)) or 1.0)
        amounts = self._amounts_in_flow(weights)
        steps = float(flow.sum())
        gross = min(float(flow.data @ abs(amounts)), (typical(every) or typical(amounts)) * steps)
        least = _LEAST_SIZE * typical_in_use(every, amounts[flow.data > 0])
        return Scale(max(abs(claimed), share_of_gross * gross, least) or 1.0, steps)

    def _policy_total(self, column: int, weights: Floats, scale: Scale) -> Interval:
        """Return bounds on one of the policy's totals. With no policy, there is only the flow to go by."""
        found = self.found
        if found.choice is None:
            assert found.flow is not None
            total = float(found.flow.data @ self._amounts_in_flow(weights))
            return Interval(total, total)
        return self.criterion.bounds(weights, found.choice, found.policy_values[column], scale).of_policy

    def _total_gap(self, claimed: float, weights: Floats, proven: Interval, scale: Scale) -> float:
        """Return how far a reported total can be from the policy's, or is from the reported flow's."""
        gap = _distance(claimed, proven, scale.size)
        flow = self.found.flow
        if flow is None:
            return gap
        by_flow = float(flow.data @ self._amounts_in_flow(weights))
        return _worst(gap, abs(claimed - by_flow) / scale.size)

    def _check_measure(self, measure: int, claimed: float) -> _MeasureCheck:
        weights = np.eye(1 + len(self.names))[1 + measure]
        scale = self._scale(weights, claimed, 1.0)
        proven = self._policy_total(1 + measure, weights, scale)
        return _MeasureCheck(self._total_gap(claimed, weights, proven, scale), proven.steps)

    def _requirement_sizes(self) -> Floats:
        """Return what each measure comes to before anything cancels. A bound of 0 is judged as a total near 0 is."""
        flow = self.found.flow
        assert flow is not None
        sizes = flow.data @ abs(self.criterion.amounts_of(flow.indices)[:, 1:])
        for i in np.flatnonzero((self.least == 0) | (self.most == 0)):
            sizes[i] = self._scale(np.eye(1 + len(sizes))[1 + i], sizes[i], 1.0).size
        return sizes

    def _breach(self, totals: Floats, sizes: Floats) -> Floats:
        """Return the share by which each total is outside its requirement; negative inside."""
        outside = np.maximum(self.least - totals, totals - self.most)
        return outside / np.where(sizes > 0, sizes, np.where(outside > 0, outside, 1.0))

    def _lagrangian(self, scale: Scale) -> ProvenBounds:
        """Return the bounds at the reported prices, whose floor holds for every policy that meets the requirements."""
        found = self.found
        if set(found.prices) != {name for name, has in zip(self.names, self.is_required, strict=True) if has}:
            return UNPROVEN
        prices = self.sign * np.array([found.prices.get(name, 0.0) for name in self.names])
        # A bound that is missed within the tolerance is moved to the policy's total, which only lowers the floor.
        totals = np.array([found.measures.get(name, math.nan) for name in self.names])
        ends = np.select([prices > 0, prices < 0], [np.fmin(self.least, totals), np.fmax(self.most, totals)], 0.0)
        if not np.isfinite(ends).all():
            return UNPROVEN
        priced = self.criterion.bounds(self.aim - np.append(0.0, prices), found.choice, found.priced, scale)
        # Within the rounding of the bounds themselves, the floor is no further from the policy's cost than it must be.
        floor = priced.floor + float(prices @ ends)
        rounding = ROUNDING * float(abs(prices * ends).sum())
        return ProvenBounds(
            float(np.clip(self.cost, floor - rounding, floor + rounding)), priced.of_policy, priced.steps
        )

    def _after_search(self, gaps: Gaps, floor: float, size: float) -> Gaps:
        """Add the claims of a search for a deterministic policy, which need not reach the randomized floor."""
        assert self.found.bound is not None
        bound = self.sign * self.found.bound
        if self.found.proven:
            claim = OPTIMALITY
            least = self.cost
        else:
            claim = BOUND
            least = bound

        # The floor, the search's bound and the policy's cost must stand in that order.
        disorder = _worst(excess(floor, bound, size), excess(bound, self.cost, size), excess(least, bound, size))
        if excess(least, floor, size) <= _MEETS:
            return Gaps(gaps.method, gaps.claims | {claim: _worst(disorder, excess(least, floor, size))})
        best = self.best_deterministic()
        if best is not None:
            method = f"{gaps.method}, and every deterministic policy"
            return Gaps(method, gaps.claims | {claim: _worst(disorder, excess(least, best, size))})
        # Only the search knows that no policy is better, so that is not claimed. Its bound must still make sense.
        confirm(gaps.method, {BOUND: disorder})
        return Gaps(f"{gaps.method}; the search's own bound is taken on trust", gaps.claims)

    def best_deterministic(self) -> float | None:
        """Return the least cost of a deterministic policy that meets the requirements; None if there are too many."""
        criterion = self.criterion
        states = len(criterion.start)
        periods = criterion.periods
        choices = [range(first, stop) for first, stop in itertools.pairwise(criterion.first.tolist())]
        log_policies = periods * sum(math.log(len(pairs)) for pairs in choices)
        if log_policies + math.log(periods * states**2) > math.log(_MOST_ENTRIES):
            return None

        policies = np.array(list(itertools.product(*(choices * periods)))).reshape(-1, periods, states)
        pairs = policies + len(criterion.table.state) * np.arange(periods)[:, None]
        amounts = criterion.flows(policies)[..., None] * criterion.amounts_of(pairs)
        totals = amounts.sum(axis=(1, 2))
        breach = self._breach(totals[:, 1:], abs(amounts[..., 1:]).sum(axis=(1, 2)))
        return float((totals @ self.aim).min(where=(breach <= _RIVAL_SLACK).all(axis=1), initial=np.inf))
