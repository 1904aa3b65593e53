"""The sizes past which input is refused, before anything is allocated for it."""

from eolopt.core.errors import TooLargeError

# What is read.
SCENARIO_BYTES = 20_000_000
ALIASED_VALUES = 500_000  # The values that a scenario gains when its YAML aliases are expanded.
NESTING = 32  # The depth of a scenario's keys and lists.
MAGNITUDE = 1e15  # Any number. A float holds whole numbers exactly only a little further.
HORIZON = 20_000  # Periods.
YEARS = 200  # The horizon of a redesign.
TABLE_BYTES = 500_000_000
TABLE_CELLS = 50_000_000

# The grid of a last-time buy.
STATES = 400_000_000
STATES_IN_A_PERIOD = 30_000_000
SITUATIONS = 5_000_000  # The states, leaving the two stocks aside.
SWEEP_OPERATIONS = 200_000_000_000  # The work of one backward pass.
OPEN_WINDOWS = 8  # Phase-outs whose possible times overlap. Each doubles the states.

# Other programs.
REDESIGN_PAIRS = 1_000_000  # State-action pairs.
LP_NONZEROS = 30_000_000
PYOMO_NONZEROS = 3_000_000

# What `sweep` and `simulate` are asked for.
SWEEP_POINTS = 100_000
RUNS = 10_000_000


def require_within(size: float, limit: float, what: str, remedy: str) -> None:
    """Refuse a size past its limit, and say what to change."""
    if size > limit:
        raise TooLargeError(f"This needs {size:,.0f} {what}; the limit is {limit:,.0f}. {remedy}")
