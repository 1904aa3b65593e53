"""Simulated paths of a labelled process, decision by decision, under the policy as the user reads it."""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.progress import checkpoint
from eolopt.core.result import figures_of
from eolopt.core.simulation import Simulation, in_batches
from eolopt.mdp.queries import choice_given
from eolopt.mdp.result import ControlledResult, is_finite, model_of
from eolopt.mdp.tabular import Tabular

_NEGLIGIBLE = 1e-7
"""A discounted path stops once the discount has fallen to this."""
_DECISIONS = 400
"""A long-run rate is measured over the time of about this many decisions, after a warm-up as long."""


class _RowSampler:
    """A sampler of the columns of a matrix whose rows are probabilities."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix
        self.running = np.append(0, matrix.data.cumsum())

    def draw(self, rows: Ints, random: Generator) -> Ints:
        """Return a random column for each of these rows."""
        first = self.matrix.indptr[rows]
        stop = self.matrix.indptr[rows + 1]
        found = np.searchsorted(self.running, self.running[first] + random.random(len(rows)), side="right") - 1
        return self.matrix.indices[np.minimum(found, stop - 1)]


def _rule(table: Tabular, policy: object) -> _RowSampler:
    """Return a sampler of each state's pair, under one period's policy."""
    choice = choice_given(table, policy)
    used = np.flatnonzero(choice)
    return _RowSampler(
        sparse.csr_array((choice[used], (table.state[used], used)), shape=(len(table.states), len(choice)))
    )


def _time_to_run(result: ControlledResult, window: float | None) -> float:
    """Return the length of a path in units of time. It is infinite for a process that runs until it ends."""
    if window:
        return 2 * window
    if is_finite(result):
        return len(result.policy)
    factor = getattr(result.problem, "discount_factor", None) or 1.0
    if factor < 1:
        return np.log(_NEGLIGIBLE) / np.log(factor)
    return np.inf


def _simulate_paths(
    result: ControlledResult, rules: list[_RowSampler], window: float | None, random: Generator, runs: int
) -> dict[str, Floats]:
    """Return each path's objective, and then its measures. A long-run rate is measured over `window` units of time."""
    model = model_of(result)
    problem = model.problem
    table = model.table
    factor = getattr(problem, "discount_factor", None) or 1.0
    moves = _RowSampler(table.transitions)
    end = _time_to_run(result, window)

    def goes_on(state: Ints, clock: Floats) -> bool:
        if getattr(problem, "criterion", None) == "total":
            return not np.isin(state, table.ends).all()
        return bool(clock.min() < end)

    state = random.choice(len(table.states), runs, p=table.start_from(problem.start))
    clock = np.zeros(runs)
    objective = np.zeros(runs)
    measured = np.zeros((runs, len(table.measures)))
    step = 0
    while goes_on(state, clock):
        checkpoint("simulating", int(100 * clock.min() / end), 100)
        pair = rules[step % len(rules)].draw(state, random)
        duration = table.duration[pair]
        if window:
            # A long-run rate counts the part of each decision that falls in the second half of the path.
            time_counted = np.maximum(np.minimum(clock + duration, end) - np.maximum(clock, window), 0)
            weight = time_counted / (duration * window)
        else:
            weight = factor**clock
        objective += weight * table.objective[pair]
        measured += weight[:, None] * table.measured[pair]
        if table.timed is not None:
            measured += table.timed[step, pair]
        state = moves.draw(pair, random)
        clock += duration
        step += 1

    for label, value in getattr(problem, "terminal", {}).items():
        objective[state == table.position(label)] += factor**step * value
    return {str(i): column for i, column in enumerate([objective, *measured.T])}


def simulate(result: ControlledResult, runs: int, random: Generator) -> Simulation:
    """Simulate a result's policy on `runs` paths, and set their objective and measures beside the solved ones."""
    if result.policy is None:
        raise ScenarioError("This result has no policy to simulate; its note says why.")
    table = model_of(result).table
    policies = result.policy if is_finite(result) else [result.policy]
    rules = [_rule(table, policy) for policy in policies]

    window = None
    notes = []
    if getattr(result.problem, "criterion", "average") == "average":
        window = _DECISIONS * float(table.duration[rules[0].matrix.indices].mean())
        notes.append(
            f"Each run warms up for a time of {window:,.4g}, and is then measured for as long. "
            "A process that settles more slowly is biased."
        )

    (objective, value), (group, measures), *_ = figures_of(result).items()
    solved = {objective: value} | {f"{group}.{name}": total for name, total in measures.items()}
    columns = in_batches(partial(_simulate_paths, result, rules, window, random), runs)
    samples = dict(zip(solved, columns.values(), strict=True))
    return Simulation(samples, solved, samples[objective], tuple(notes))
