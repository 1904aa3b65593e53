"""Questions that only some models answer. The others refuse them by name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from eolopt.api.models import kind_of
from eolopt.core import progress
from eolopt.core.problem import Problem
from eolopt.core.result import Frame

if TYPE_CHECKING:
    from eolopt.portfolio.backtesting.result import Backtest

_P = TypeVar("_P", bound=Problem)


def evaluate(problem: Problem, policy: object) -> dict[str, Any]:
    """Work out exactly how well a policy of your own does.

    Args:
        problem: An `MDP` or a `Production`.
        policy: {state: action}, {state: {action: probability}}, or a list with an action for each state.

    Returns:
        For an `MDP`, the policy's `objective` and `measures`, totalled as the problem's criterion says. For a
            `Production`, its `reward_rate` and `throughput`, per unit time. Both also have `meets_requirements`.

    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> round(eolopt.evaluate(pump, {"good": "run", "worn": "run"})["objective"], 6)
    1.0
    """
    with progress.shown():
        return kind_of(problem).evaluate(problem, policy)


def switch(problem: Problem, policy: object, state: object, action: object = None) -> Frame:
    """Show what happens to a policy's figures if one state takes another action.

    Args:
        problem: An `MDP` or a `Production`.
        policy: The policy before the change, written as for `evaluate`.
        state: The state whose action changes. For several changes at once, give {state: action} here.
        action: The new action. Leave it out if `state` holds several changes.

    Returns:
        A pandas frame with the columns `before`, `after` and `change`. It has a row for the objective and one for each
            measure or throughput, in the units of `evaluate`.

    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> eolopt.switch(pump, {"good": "run", "worn": "run"}, "worn", "mend")["change"].round(6).to_dict()
    {'objective': 2.0, 'hours': 1.0}
    """
    with progress.shown():
        return kind_of(problem).switch(problem, policy, state, action)


def attainable(problem: Problem) -> Frame:
    """Find how low and how high each measure or throughput can be, before you put a requirement on it.

    Args:
        problem: An `MDP` or a `Production`.

    Returns:
        A pandas frame with a row for each measure or product, in the units of its requirement. `min` and `max` ignore
            all requirements. `min_given_others` and `max_given_others` keep the requirements on the other rows.

    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> eolopt.attainable(pump).loc["hours", ["min", "max"]].round(6).tolist()
    [0.0, 1.0]
    """
    with progress.shown():
        return kind_of(problem).attainable(problem)


def frontier(problem: Problem, against: str | None = None) -> Frame:
    """Show what each level of service, throughput or a measure costs.

    Args:
        problem: A `LastTimeBuy`, a `Portfolio`, a `Production` or an `MDP`. Its other requirements still hold, except
            that a portfolio's budget and requirements for the whole list are set aside.
        against: What to vary. For a part, "fill_rate" (the default) or "no_stockout_probability". For a portfolio,
            "fill_rate" (the default) or "parts_expected_short". Otherwise, the name of a product or a measure.

    Returns:
        A pandas frame with a row for each level, and the best cost or reward at that level in the problem's money.
            Service levels are shares from 0 to 1.

    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> eolopt.frontier(pump, "hours")[["hours", "objective"]].round(6).to_numpy().tolist()
    [[0.0, 1.0], [1.0, 3.0]]
    """
    with progress.shown():
        return kind_of(problem).frontier(problem, against)


def critical_ratio(
    problem: Problem, state: object, current: object, rival: object, reference: object = None
) -> dict[str, Any]:
    """Find what another action would have to earn, or cost, to be as good as the one that a machine takes now.

    Args:
        problem: A `Production`.
        state: The machine's state in which the two actions are compared.
        current: The product or maintenance action that is taken there now.
        rival: The action that could replace it.
        reference: The policy in the other states, as {state: action}. By default, the best one with no requirements.

    Returns:
        A dictionary. `break_even` is the reward or cost of one run of `rival` at which the two tie, in the problem's
            money. `ratio` is that amount divided by the reward or cost of `current`, and `meaning` says it in words.

    >>> import eolopt
    >>> machine = eolopt.Production(
    ...     states=["good", "worn"],
    ...     products={"bolt": {
    ...         "unit_profit": 2, "yield": [10, 4], "duration": [1, 1], "transitions": [[0.8, 0.2], [0, 1]]}},
    ...     maintenance={"overhaul": {"cost": [None, 10], "duration": [None, 1], "transitions": [None, [1, 0]]}})
    >>> round(eolopt.critical_ratio(machine, "worn", "overhaul", "bolt")["break_even"], 6)
    15.0
    """
    with progress.shown():
        return kind_of(problem).critical_ratio(problem, state, current, rival, reference)


def replan(problem: _P, *arguments: object, **known: object) -> _P:
    """Make the problem that remains part-way through, from where things stand now.

    For a last-time buy, call `replan(part, period, serviceable, repairable=0, arrived=None, *, used=None,
    redesign_started=None, ordered=None, waiting=None)`. For a redesign, call
    `replan(problem, year, availability=None)`.

    Args:
        problem: The `LastTimeBuy` or `Redesign` as it was first planned.
        arguments: Those below, by position.
        known: Those below, by name.
        period: The period that is about to start, as a number from 0 or as a date.
        serviceable: The units on hand that are ready for use, with any that are delivered in that period.
        repairable: The units that are waiting for repair.
        arrived: The phase-outs that have come, numbered from 0, as a list or as {number: period}. It is needed only
            where their times leave doubt.
        used: The units asked for before that period, whether or not they were supplied.
        redesign_started: The period or date in which a redesign that is under way was started.
        ordered: If the order has yet to arrive, its units. Without `waiting`, subtract any demand that waits for it.
        waiting: The units of demand that are waiting for a delivery.
        year: For a redesign, the year to plan from, counted from 1.
        availability: For a redesign, the chance that the part is on sale in each year from that one on.

    Returns:
        A problem to pass to `solve`. A last-time buy can order nothing more, its periods count from 0 again, and a
            requirement that is now out of reach is lowered to what can be reached.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> rest = eolopt.replan(part, period=8, serviceable=10)
    >>> rest.horizon, round(eolopt.solve(rest).no_stockout_probability, 2)
    (4, 0.82)
    """
    with progress.shown():
        return kind_of(problem).replan(problem, *arguments, **known)


def value_of_information(part: Problem) -> Frame:
    """Find what it is worth to know in advance when the phase-outs will come.

    Args:
        part: A `LastTimeBuy` whose phase-outs have uncertain times.

    Returns:
        A pandas frame with a row for each `foresight`: the times are not known ahead ("none"), are learnt just after
            ordering ("after-order"), or are known before ordering ("full"). `saving` is the fall in `expected_cost`
            from the first row, in the part's money.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=6, demand={"distribution": "bernoulli", "mean": 0.8}, costs={"purchase": 10, "shortage": 50},
    ...     phase_outs=[{"time": {1: 0.5, 5: 0.5}, "quantity": 1, "demand_drop": 0.6}])
    >>> eolopt.value_of_information(part)["saving"].round(1).to_dict()
    {'none': 0.0, 'after-order': 0.0, 'full': 11.9}
    """
    with progress.shown():
        return kind_of(part).value_of_information(part)


def phase_out_timing(part: Problem, phase_out: int = 0, times: Iterable[int] | None = None) -> Frame:
    """Find when it would be best for a customer to retire their systems.

    Args:
        part: A `LastTimeBuy` that has `phase_outs`.
        phase_out: Which of them to move, counted from 0.
        times: The periods to try. By default, all from 0 to the horizon.

    Returns:
        A pandas frame with the best plan for each time. `extra_cost` is how much more it is expected to cost than the
            plan for the best time, in the part's money.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=6, demand={"distribution": "bernoulli", "mean": 0.8}, costs={"purchase": 10, "shortage": 50},
    ...     phase_outs=[{"time": 3, "quantity": 1, "demand_drop": 0.6}])
    >>> eolopt.phase_out_timing(part, times=[1, 5])["extra_cost"].round(1).to_dict()
    {1: 0.0, 5: 27.3}
    """
    with progress.shown():
        return kind_of(part).phase_out_timing(part, phase_out, times)


def backtest(portfolio: Problem, holdout: int | None = None, shortage_ratio: float | None = None) -> "Backtest":
    """Plan from the start of your history, and see whether the promised service came true in the rest of it.

    The history is also cut at a third, a half and two thirds, to show the promises at each cut and within groups of
    parts.

    Args:
        portfolio: A `Portfolio` whose history has at least 4 periods.
        holdout: How many periods to hide at the end of the history. By default, half of them.
        shortage_ratio: The cost of being one unit short, as a multiple of the unit's price. By default it comes from
            the portfolio's `defaults`, or else is 5.

    Returns:
        A `Backtest`. Its `service` sets each promised chance of no stock-out beside the share of parts that never ran
            short, both from 0 to 1. Its `costs` compare eolopt's orders with those of simple rules.

    >>> import pandas
    >>> import eolopt
    >>> history = pandas.DataFrame({
    ...     "part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [5, 1], "2025-03": [2, 0], "2025-04": [4, 2]})
    >>> portfolio = eolopt.Portfolio(
    ...     history=history, defaults={"horizon": 12, "costs": {"purchase": 10, "shortage": 50}})
    >>> eolopt.backtest(portfolio, holdout=2).parts
    2
    """
    with progress.shown():
        return cast("Backtest", kind_of(portfolio).backtest(portfolio, holdout, shortage_ratio))
