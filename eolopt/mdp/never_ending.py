"""The warning that, under criterion total, a policy which never ends would beat those that do."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools
from eolopt.core.check import AGREEMENT
from eolopt.core.concerns import Concern
from eolopt.core.errors import HighsFailed
from eolopt.core.words import figure
from eolopt.engine.answer import Answer
from eolopt.engine.optimize import optimize
from eolopt.engine.pairs import reachable
from eolopt.engine.process import Names, TooLong, Unbounded
from eolopt.engine.total import Total
from eolopt.mdp.labelled import Labelled


def _free_to_stay(process: Total, stays: Bools) -> Total:
    """Return the process in which each of these states has one more pair, which ends it at no cost."""
    states = np.flatnonzero(stays)
    count = len(states)
    to_the_new_end = sparse.csr_array((np.ones(count), (np.arange(count), np.zeros(count, int))), (count + 1, 1))
    state = np.concatenate([process.state, states, [process.states]])
    order = np.argsort(state, kind="stable")
    return replace(
        process,
        state=state[order],
        transitions=sparse.block_diag([process.transitions, to_the_new_end], format="csr")[order],
        amounts=np.pad(process.amounts, ((0, count + 1), (0, 0)))[order],
        entry=sparse.hstack([process.entry, sparse.csr_array((1, 1))], format="csr"),
        ends=np.append(process.ends, True),
        names=Names(),
    )


def never_ending(model: Labelled, answer: Answer) -> tuple[Concern, ...]:
    """Return a warning if it would pay to stay for ever among pairs that cost nothing, or that earn."""
    process = model.process
    if not isinstance(process, Total):
        return ()
    lower, upper = model.bounds
    nears_a_max = (process.measured[:, np.isfinite(upper)] > 0).any(axis=1)
    nears_a_min = (process.measured[:, np.isfinite(lower)] < 0).any(axis=1)
    stays = process.can_stay((process.cost <= 0) & ~nears_a_max & ~nears_a_min)
    if stays.any():
        stays &= reachable(process.links(), process.start > 0)
    if not stays.any():
        return ()

    try:
        rival = optimize(_free_to_stay(process, stays), lower, upper, "dp")
    except (TooLong, HighsFailed):
        where = np.flatnonzero(stays)
        outcome = "may do better"
    except Unbounded as loop:
        where = loop.states
        outcome = "would gain without limit"
    else:
        if rival is None or rival.cost >= answer.cost - AGREEMENT * max(abs(answer.cost), abs(rival.cost)):
            return ()
        stopping = rival.flow @ rival.process.transitions[:, [process.states]]
        where = np.flatnonzero(stopping.toarray() > 0)
        outcome = f"would reach {figure(model.sign * rival.cost + 0.0)}"

    states = model.states_named(where)
    finding = f"Only policies that end are counted. One that goes on for ever from {states} {outcome}."
    remedy = "If that is allowed, as in the least chance of reaching a state, add an action there that ends at no cost."
    return (Concern("never ending", finding, remedy, "criterion"),)
