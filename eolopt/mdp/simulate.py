"""A labelled process played out decision by decision, under the policy as the user reads it."""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import chances
from eolopt.core.progress import checkpoint
from eolopt.core.result import figures_of
from eolopt.core.simulation import Simulation, in_batches
from eolopt.mdp.queries import choice_given
from eolopt.mdp.result import ControlledResult, is_finite, model_of
from eolopt.mdp.tabular import Tabular

_NEGLIGIBLE = 1e-7
_DECISIONS = 400


class _Rows:
    """Draws a column from given rows of a matrix of probabilities."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix
        self.running = np.append(0, matrix.data.cumsum())

    def draw(self, rows: Ints, random: Generator) -> Ints:
        first = self.matrix.indptr[rows]
        stop = self.matrix.indptr[rows + 1]
        found = np.searchsorted(self.running, self.running[first] + random.random(len(rows)), side="right") - 1
        return self.matrix.indices[np.minimum(found, stop - 1)]


def _rule(table: Tabular, policy: object) -> _Rows:
    choice = choice_given(table, policy)
    used = np.flatnonzero(choice)
    return _Rows(sparse.csr_array((choice[used], (table.state[used], used)), shape=(len(table.states), len(choice))))


def _time_to_run(result: ControlledResult, window: float | None) -> float:
    """It is infinite for a process that runs until it ends."""
    if is_finite(result) or window:
        return 2 * window if window else len(result.policy)
    factor = getattr(result.problem, "discount_factor", None) or 1.0
    return np.log(_NEGLIGIBLE) / np.log(factor) if factor < 1 else np.inf


def _play(
    result: ControlledResult, rules: list[_Rows], window: float | None, random: Generator, runs: int
) -> dict[str, Floats]:
    """Each run's objective, and then its measures. A long-run rate is measured over `window` units of time."""
    model = model_of(result)
    problem = model.problem
    table = model.table
    factor = getattr(problem, "discount_factor", None) or 1.0
    moves = _Rows(table.transitions)
    start = table.start_from(None if problem.start is None else chances(problem.start))
    state = random.choice(len(start), runs, p=start)
    clock = np.zeros(runs)
    objective = np.zeros(runs)
    measured = np.zeros((runs, len(table.measures)))
    step = 0
    end = _time_to_run(result, window)
    is_total = getattr(problem, "criterion", None) == "total"
    while not np.isin(state, table.ends).all() if is_total else clock.min() < end:
        checkpoint("simulating", int(100 * clock.min() / end), 100)
        pair = rules[step % len(rules)].draw(state, random)
        duration = table.duration[pair]
        # A long-run rate counts the part of each decision that falls in the second half of the run.
        weight = (
            np.maximum(np.minimum(clock + duration, end) - np.maximum(clock, window), 0) / (duration * window)
            if window
            else factor**clock
        )
        objective += weight * table.objective[pair]
        measured += weight[:, None] * table.measured[pair]
        if table.timed is not None:
            measured += table.timed[step, pair]
        state = moves.draw(pair, random)
        clock = clock + duration
        step = step + 1
    for label, value in getattr(problem, "terminal", {}).items():
        objective += factor**step * value * (state == table.position(label))
    return {str(i): column for i, column in enumerate([objective, *measured.T])}


def simulate(result: ControlledResult, runs: int, random: Generator) -> Simulation:
    if result.policy is None:
        raise ScenarioError("This result has no policy to simulate; its note says why.")
    table = model_of(result).table
    window = None
    notes = []
    rules = [_rule(table, policy) for policy in (result.policy if is_finite(result) else [result.policy])]
    if getattr(result.problem, "criterion", "average") == "average":
        window = _DECISIONS * float(table.duration[rules[0].matrix.indices].mean())
        notes.append(
            f"Each run warms up for a time of {window:,.4g}, and is then measured for as long. "
            "A process that settles more slowly is biased."
        )
    (objective, value), (group, measures), *_ = figures_of(result).items()
    solved = {objective: value} | {f"{group}.{name}": total for name, total in measures.items()}
    samples = dict(zip(solved, in_batches(partial(_play, result, rules, window, random), runs).values(), strict=True))
    return Simulation(samples, solved, samples[objective], tuple(notes))
