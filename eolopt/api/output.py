"""Results as figures and as files."""

from typing import TYPE_CHECKING, Any

from eolopt.api.verbs import require_result, verb

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Any) -> "dict[str, Figure]":
    """A result's Matplotlib figures, by name."""
    return verb(require_result(result).problem, "plots", "figures")(result)
