"""The engine's answers under a user's labels and requirements."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import InfeasibleError, ScenarioError, SolverError
from eolopt.core.words import figure, listed, percent
from eolopt.engine import ranges
from eolopt.engine.answer import Answer
from eolopt.engine.attaining import closed_parts
from eolopt.engine.average import Average
from eolopt.engine.deterministic import best_deterministic, deterministic_program
from eolopt.engine.optimize import optimize
from eolopt.engine.pairs import is_used
from eolopt.engine.policies import never_entered, without_noise
from eolopt.engine.process import COST, MEASURES, Names, Optimum, Process, TooLong, Unbounded, bounded_measures
from eolopt.engine.program import build_model
from eolopt.engine.stationary import Stationary
from eolopt.engine.total import Total
from eolopt.mdp.findings import Claims, Values
from eolopt.mdp.labels import Name
from eolopt.mdp.problem import Controlled
from eolopt.mdp.tabular import Rule, Tabular
from eolopt.mdp.verify import verify_extreme, verify_no_deterministic, verify_totals

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

SOURCE = "eolopt_problem"
"""The attribute by which a Pyomo model remembers its problem."""
_MOST_CLAUSES = 8
"""A policy that takes more clauses than this to put into words is cut short."""
_CLAUSES_WHEN_CUT = 6


class ProcessFields(TypedDict):
    """The fields that every kind of process takes."""

    state: Ints
    transitions: Sparse
    amounts: Floats
    entry: Sparse
    names: Names


def pair_labels(table: Tabular) -> list[tuple[Name, Name]]:
    """Return each pair's (state, action), under the user's labels."""
    return [(table.states[state], action) for state, action in zip(table.state.tolist(), table.actions, strict=True)]


def parts_of(problem: Controlled, table: Tabular) -> ProcessFields:
    """Return the fields of the engine's process for a table. The engine minimizes, so a reward changes sign."""
    cost = -table.objective if table.maximize else table.objective
    start = table.start_from(problem.start)
    return ProcessFields(
        state=table.state,
        transitions=table.transitions,
        amounts=np.column_stack([cost, table.measured]),
        entry=sparse.csr_array(start[None]),
        names=Names(partial(pair_labels, table), partial(list, table.states), measures=table.measures),
    )


@dataclass(frozen=True)
class Labelled:
    """A problem, its table, and the process that the engine solves for it."""

    problem: Controlled
    table: Tabular
    process: Process

    @property
    def sign(self) -> int:
        """The factor, 1 or -1, that turns the engine's cost into the user's objective."""
        return -1 if self.table.maximize else 1

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """By measure, the least and the most allowed. They are infinite where there is no requirement."""
        lower = np.full(len(self.table.measures), -np.inf)
        upper = np.full(len(self.table.measures), np.inf)
        for name, bounds in self.problem.requirements.items():
            measure = self.table.measures.index(str(name))
            if bounds.min is not None:
                lower[measure] = bounds.min
            if bounds.max is not None:
                upper[measure] = bounds.max
        return lower, upper

    @property
    def constrained(self) -> bool:
        """Whether any measure has a bound."""
        return len(bounded_measures(*self.bounds)) > 0

    def states_named(self, states: Ints) -> str:
        """Return the states at these positions in words, such as "states good and worn"."""
        names = listed((self.table.states[state] for state in states.tolist()), most=6)
        noun = "states" if len(states) > 1 else "state"
        return f"{noun} {names}"

    def too_long(self, error: TooLong) -> ScenarioError:
        """Return the error to show the user for a policy that takes too long to end."""
        return ScenarioError(
            f"A policy takes so long to end from {self.states_named(error.states)} that its total cannot be worked "
            "out. Give those states a quicker way to an end, or use criterion discounted."
        )

    def randomized(self, method: str) -> Answer:
        """Return the best policy that may choose at random. InfeasibleError says which requirements conflict."""
        try:
            answer = optimize(self.process, *self.bounds, method)
        except TooLong as error:
            raise self.too_long(error) from None
        except Unbounded as error:
            raise ScenarioError(
                f"There is no best policy: a loop through {self.states_named(error.states)} pays more with every turn, "
                "without limit. Correct its rewards or costs, limit it by a requirement, or use criterion discounted."
            ) from None
        if answer is None:
            raise self._conflict()
        return answer

    def as_asked(self, relaxed: Answer) -> Answer:
        """Return the randomized optimum, `relaxed`, or the best deterministic policy if the problem asks for one."""
        if self.problem.policy == "randomized":
            return relaxed
        answer = best_deterministic(relaxed, *self.bounds)
        if answer is None:
            value = self.sign * relaxed.cost
            verify_no_deterministic(self.problem, self.table, self.findings(relaxed))
            raise InfeasibleError(
                f"No deterministic policy meets {self._asked(bounded_measures(*self.bounds).tolist())}. One that "
                f"picks some actions by chance does, with an objective of {figure(value)}: set policy to randomized.",
                {"randomized_objective": value},
            )
        return answer

    def findings(self, answer: Answer) -> Claims:
        """Return the answer as it is reported: under the user's names, and with a reward's own sign."""
        try:
            return _findings(answer, self.table, self.sign, bounded_measures(*self.bounds))
        except TooLong as error:
            raise self.too_long(error) from None

    def evaluated(self, choice: Sparse) -> Answer:
        """Return a given policy with its figures, once they are confirmed. It raises Endless if it may never end."""
        process = self.process
        worth = process.worth(choice)
        flow = process.flow(choice)
        cost = process.totals(flow).cost
        priced = Optimum(choice.indices, cost, worth)
        prices = np.zeros(len(self.table.measures))
        answer = Answer(
            process=process, choice=choice, cost=cost, method="", prices=prices, priced=priced, known_flow=flow
        )
        verify_totals(self.problem, self.table, _findings(answer, self.table, self.sign, np.zeros(0, int)))
        return answer

    def attainable(self, measure: int, others: list[int]) -> tuple[float, float] | None:
        """Return the confirmed range of a measure under the requirements on some others, or None if those conflict.

        An end is infinite if a loop can move it without limit, and NaN if it takes too many steps to work out.
        """
        names = self.table.measures
        ends = []
        for sign in (1, -1):
            weights = self.process.weights(0.0, sign * np.eye(len(names))[measure])
            try:
                answer = ranges.extreme(self.process, weights, *ranges.only(others, *self.bounds))
                if answer is None:
                    return None
                found = _findings(answer, self.table, sign, np.array(others, int))
            except Unbounded as error:
                ends.append(np.nan if isinstance(error, TooLong) else -sign * np.inf)
                continue
            verify_extreme(self.problem, self.table, found, names[measure], sign, [names[i] for i in others])
            ends.append(found.objective)
        return ends[0], ends[1]

    def notes(self, answer: Answer) -> tuple[str, ...]:
        """Return the notes for an answer's report: on the table, on the method, and on what is not proven or given."""
        notes = [*self.table.notes, *dropped_lp(answer)]
        if not answer.proven and answer.bound is not None:
            best = figure(self.sign * answer.bound)
            notes.append(f"The time ran out before this policy was proven best. No policy beats {best}.")
        if answer.choice is None:
            notes.append(self._why_no_policy(answer))
        return tuple(notes)

    def to_pyomo(self) -> "ConcreteModel":
        """Return the LP as a Pyomo model, or the MILP if a deterministic policy must meet requirements."""
        if self.problem.policy == "deterministic" and self.constrained:
            program = deterministic_program(self.process, *self.bounds)
        else:
            program = self.process.program(*self.bounds)
        model, _, _ = build_model(replace(program, maximize=self.table.maximize))
        setattr(model, SOURCE, self.problem)
        return model

    def _why_no_policy(self, answer: Answer) -> str:
        """Return the note that explains an optimum which no stationary policy attains."""
        if not isinstance(self.process, Average):
            apart = np.flatnonzero(is_used(without_noise(answer.flow)) & never_entered(self.process, answer.flow))
            return (
                f"No policy is given. The optimum goes round a loop through {self.states_named(apart)}, and yet never "
                "enters it. A policy that enters it very rarely, and then stays very long, comes as near as you like. "
                "Limit the loop by a requirement, or set policy: deterministic."
            )
        time = answer.flow @ self.process.duration
        parts = [
            f"{percent(time[part].sum())} in {{{listed(self.table.states[i] for i in part.tolist())}}}"
            for part in closed_parts(self.process, answer.flow)
        ]
        return (
            f"No policy is given. The optimum spends {listed(parts)}, and once in such a set of states it "
            "never leaves. A rule that looks only at the state cannot keep those shares. "
            "Run long campaigns in those shares if the sets can reach each other, or set policy: deterministic."
        )

    def _asked(self, measures: list[int]) -> str:
        """Return the requirements on these measures in words, such as "crew at least 1 and at most 2"."""
        lower, upper = self.bounds
        words = []
        for i in measures:
            limits = []
            if np.isfinite(lower[i]):
                limits.append(f"at least {figure(lower[i])}")
            if np.isfinite(upper[i]):
                limits.append(f"at most {figure(upper[i])}")
            words.append(f"{self.table.measures[i]} {listed(limits)}")
        return listed(words)

    def _conflict(self) -> InfeasibleError:
        """Return the verdict, which is confirmed by a measure whose range, under the others, misses its requirement."""
        lower, upper = self.bounds
        measures = ranges.conflict(self.process, lower, upper)
        found = {i: self.attainable(i, [other for other in measures if other != i]) for i in measures}
        if not any(span and (span[0] > upper[i] or span[1] < lower[i]) for i, span in found.items()):
            raise SolverError(
                f"The solver found no policy that meets {self._asked(measures)}, but the check does not confirm that "
                "there is none. So no verdict is given. Move a bound a little, or rescale the data."
            )
        spans = {self.table.measures[i]: span for i, span in found.items() if span}
        words = "; ".join(f"{name} can be {figure(low)} to {figure(high)}" for name, (low, high) in spans.items())
        asked = self._asked(measures)
        if len(measures) > 1:
            message = (
                f"No policy meets {asked} together. With the rest of these met, {words}. Move one bound into its range."
            )
        else:
            message = f"No policy meets {asked}. {words}. Move the bound into its range."
        return InfeasibleError(message, {name: {"min": low, "max": high} for name, (low, high) in spans.items()})


def _findings(answer: Answer, table: Tabular, sign: int, bounded: Ints) -> Claims:
    """Return an answer with the evidence for its check. `sign` turns its cost into the figure that is reported.

    Only the `bounded` measures get a price.
    """
    process = answer.process
    priced = None
    columns = process.amounts.shape[1]
    policy_values: list[Values | None] = [None] * columns
    if isinstance(process, Stationary):
        priced = Values(*answer.priced.worth)
        if answer.choice is not None:
            policy_values[COST] = priced if answer.is_priced_optimum else Values(*process.worth(answer.choice))
            policy_values[MEASURES] = [Values(*process.worth(answer.choice, column)) for column in range(1, columns)]

    # With no measures to total, the values confirm the policy, and its flow would double the time.
    needs_flow = bool(table.measures) or isinstance(process, Total | Average)
    return Claims(
        choice=answer.choice,
        objective=sign * answer.cost + 0.0,
        measures=dict(zip(table.measures, answer.measures.tolist(), strict=True)),
        prices={table.measures[i]: float(sign * answer.prices[i]) + 0.0 for i in bounded},
        bound=None if answer.bound is None else sign * answer.bound,
        proven=answer.proven,
        flow=answer.flow if needs_flow else answer.known_flow,
        priced=priced,
        policy_values=tuple(policy_values),
    )


def dropped_lp(answer: Answer) -> tuple[str, ...]:
    """Return the note that dynamic programming stood in for an LP, or no note if it did not."""
    if answer.lp_failure is None:
        return ()
    return (f"The linear program failed, so dynamic programming gave this answer. {answer.lp_failure}.",)


def lottery_words(lottery: dict[Name, float]) -> str:
    """Return one state's action in words, or its actions with their chances if it chooses at random."""
    if len(lottery) == 1:
        return str(next(iter(lottery)))
    return listed((f"{action} ({chance:.1%})" for action, chance in lottery.items()), "or")


def _states_words(states: list[Name]) -> str:
    """Return a run of consecutive states in words."""
    if len(states) == 1:
        return f"state {states[0]}"
    if len(states) == 2:
        return f"states {states[0]} and {states[1]}"
    return f"states {states[0]} to {states[-1]}"


def policy_words(policy: Rule) -> str:
    """Return a policy in words, such as "run in states 1 to 3; repair in state 4"."""
    runs: list[tuple[str, list[Name]]] = []
    for state, lottery in policy.items():
        words = lottery_words(lottery)
        if runs and runs[-1][0] == words:
            runs[-1][1].append(state)
        else:
            runs.append((words, [state]))
    clauses = [f"{words} in {_states_words(states)}" for words, states in runs]
    if len(clauses) > _MOST_CLAUSES:
        clauses = [*clauses[:_CLAUSES_WHEN_CUT], "and so on, as in the table"]
    return "; ".join(clauses)
