"""The keys of an mdp scenario that are accepted, but that the rest of the problem leaves without effect."""

import numpy as np

from eolopt.core.concerns import Concern
from eolopt.core.errors import Key
from eolopt.core.fields import chances
from eolopt.core.idle_keys import NO_EFFECT, IdleKeys
from eolopt.files.tables.layout import TableFormat
from eolopt.mdp.problem import MDP, table_of
from eolopt.mdp.tabular import Tabular

_MOST_NAMED = 5
"""Where one reason holds for many rows or states, only the first few get a warning."""
_MOST_WORK = 20_000_000
"""The transitions that may be read, over all passes, to show that the start is forgotten. It takes about 0.1 s."""
_WORK_OF_A_PASS = 5_000
"""A pass over a tiny process takes as long as reading this many transitions."""
_TIME_IS_NOT_COUNTED = "criterion total adds up the amounts of the decisions, however long they take"


def idle_keys(problem: MDP) -> IdleKeys:
    """Return the keys that can have no effect on this problem's answer, each with the reason."""
    return {
        **_of_the_criterion(problem),
        **_of_the_requirements(problem),
        **_of_the_terminal_values(problem),
        **_of_the_tables(problem),
    }


def about_durations(problem: MDP) -> tuple[Concern, ...]:
    """Return a warning if a table or an array has durations that are not counted. No scenario key names those."""
    if problem.criterion != "total" or isinstance(problem.actions, tuple) or (table_of(problem).duration == 1).all():
        return ()
    finding = f"The duration in actions has no effect, since {_TIME_IS_NOT_COUNTED}."
    return (Concern(NO_EFFECT, finding, "Remove it, or give the time as a measure.", "actions"),)


def _of_the_criterion(problem: MDP) -> IdleKeys:
    idle: dict[Key, str] = {}
    if problem.criterion in ("average", "total"):
        idle[("discount_factor",)] = f"criterion {problem.criterion} does not discount"
    elif problem.horizon == 1 and not any(problem.terminal.values()):
        idle[("discount_factor",)] = "there is only one decision, and no terminal value follows it"

    if problem.criterion == "average" and _starts_elsewhere(problem) and _forgets_its_start(table_of(problem)):
        idle[("start",)] = "under any policy, this process has the same long-run average from every state"

    if problem.criterion == "total" and isinstance(problem.actions, tuple):
        timed_rows = [i for i, row in enumerate(problem.actions) if row.duration != 1]
        idle |= {("actions", i, "duration"): _TIME_IS_NOT_COUNTED for i in timed_rows[:_MOST_NAMED]}
    return idle


def _of_the_requirements(problem: MDP) -> IdleKeys:
    empty = [name for name, bounds in problem.requirements.items() if bounds.min is None and bounds.max is None]
    idle: dict[Key, str] = {("requirements", name): "it has neither a min nor a max" for name in empty}
    if len(empty) == len(problem.requirements):
        idle[("policy",)] = "the best policy chooses at random only to meet a requirement, and there is none"
    return idle


def _of_the_terminal_values(problem: MDP) -> IdleKeys:
    """Under criterion total, every end state shows in the answer, so only a finite horizon can have an idle one."""
    if problem.criterion != "finite" or not problem.terminal:
        return {}
    table = table_of(problem)
    is_entered = np.zeros(len(table.states), bool)
    is_entered[table.transitions.indices] = True
    unused = [label for label, value in problem.terminal.items() if value and not is_entered[table.position(label)]]
    return {("terminal", label): "no action leads to that state" for label in unused[:_MOST_NAMED]}


def _of_the_tables(problem: MDP) -> IdleKeys:
    if isinstance(problem.actions, tuple | Tabular):
        return {("tables", key): "the actions are not read from a table" for key in TableFormat.model_fields}
    return {("tables", key): reason for key, reason in table_of(problem).unused_format.items()}


def _starts_elsewhere(problem: MDP) -> bool:
    """Say whether `start` differs from its default, which is the first state."""
    if problem.start is None:
        return False
    table = table_of(problem)
    return any(table.position(label) != table.first_state for label in chances(problem.start))


def _forgets_its_start(table: Tabular) -> bool:
    """Say whether some state is found to which every policy leads, from everywhere.

    Each policy then has one closed class. The search gives up, and says no, once it has done `_MOST_WORK`.
    """
    count = len(table.states)
    is_candidate = np.ones(count, bool)
    avoids_it = np.arange(count) != 0
    for _ in range(_MOST_WORK // (table.transitions.nnz + _WORK_OF_A_PASS)):
        # Shrink the set until each of its states has an action that stays within it.
        stays_within = table.transitions @ ~avoids_it == 0
        remaining = avoids_it & (np.bincount(table.state, stays_within, count) > 0)
        if not remaining.any():
            return True
        if not np.array_equal(remaining, avoids_it):
            avoids_it = remaining
            continue

        # Some policy never leaves this set, so a state to which every policy leads must lie in it.
        is_candidate &= remaining
        if not is_candidate.any():
            return False
        avoids_it = np.arange(count) != is_candidate.argmax()
    return False
