"""The sizes past which input is refused, before anything is allocated for it."""

from eolopt.core.errors import TooLargeError

SCENARIO_BYTES = 20_000_000
ALIASED_VALUES = 500_000
NESTING = 32
MAGNITUDE = 1e15
HORIZON = 20_000
YEARS = 200
TABLE_BYTES = 500_000_000
TABLE_CELLS = 50_000_000
STATES = 400_000_000
STATES_IN_A_PERIOD = 30_000_000
SITUATIONS = 5_000_000
SWEEP_OPERATIONS = 200_000_000_000
REDESIGN_PAIRS = 1_000_000
OPEN_WINDOWS = 8
LP_NONZEROS = 30_000_000
PYOMO_NONZEROS = 3_000_000
SWEEP_POINTS = 100_000
RUNS = 10_000_000


def require_within(size: float, limit: float, what: str, remedy: str) -> None:
    """Refuse a size past its limit, and say what to change."""
    if size > limit:
        raise TooLargeError(f"This needs {size:,.0f} {what}; the limit is {limit:,.0f}. {remedy}")
