"""A process that was given as arrays, as a table of actions that a scenario can name."""

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.result import Frame, frame
from eolopt.engine import passes
from eolopt.mdp.tabular import Tabular


def table_of_actions(table: Tabular) -> Frame:
    """Return a frame with a row for each state, action and next state."""
    if table.timed is not None:
        raise ScenarioError("A scenario cannot hold constraints that were added for single periods. Keep the Python.")
    moves = passes.merged(table.transitions)
    states = np.array([str(state) for state in table.states], object)
    pair = np.repeat(np.arange(len(table.state)), np.diff(moves.indptr))
    return frame(
        {
            "state": states[table.state[pair]],
            "action": np.array([str(action) for action in table.actions], object)[pair],
            "reward" if table.maximize else "cost": table.objective[pair],
            **{f"measures.{name}": table.measured[pair, i] for i, name in enumerate(table.measures)},
            "duration": table.duration[pair],
            "next": states[moves.indices],
            "probability": moves.data,
        }
    )
