"""The look of every figure. Figures are made without pyplot, so they need no screen and leave no state behind."""

import io
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import rcsetup, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.calendar import Calendar
from eolopt.core.words import figure as number

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart. Dashes back it up.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.", ":") * 2
GREY = "#555555"
_MOST_DATES = 6
"""An axis has room for about this many dates."""
_LONGEST_NAME = 24
"""A user's name is cut to this many characters."""
_UNITS = {
    **dict.fromkeys(("cost", "expected_cost", "total_cost"), "money"),
    **dict.fromkeys(("cost_rate", "reward_rate"), "money per unit time"),
    **dict.fromkeys(("fill_rate", "no_stockout_probability"), "share"),
    "objective": "reward or cost",
    "order_quantity": "units",
    "redesign_year": "year",
    "repair_below": "level",
    "time": "period",
}
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": rcsetup.cycler(color=COLOURS, linestyle=DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "image.cmap": "cividis",
    "font.size": 11,
    # A name such as $5 or $x^$ is the user's text, not mathematics.
    "text.parse_math": False,
}


_drawing = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    """Apply the style. Matplotlib's settings and fonts are the whole process's, so threads take turns."""
    with _drawing, matplotlib.rc_context(_STYLE):
        yield


class Picture(Figure):
    """A figure that shows itself in Jupyter, though pyplot has never seen it."""

    def draw(self, renderer: Any) -> None:
        # Ticks are made as the figure is drawn, and take their style then.
        with _styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _drawing:
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def drawing(
    into: dict[str, Figure], name: str, title: str, rows: int = 1, columns: int = 1, **options: Any
) -> Iterator[Any]:
    """Add a figure under this name, and give its axes to draw on."""
    with _styled():
        picture = Picture(figsize=(3.6 + 3.6 * columns, 1.9 + 2.1 * rows), layout="constrained")
        picture.suptitle(textwrap.fill(title, 62 * columns), x=0.01, ha="left", fontweight="bold")
        yield picture.subplots(rows, columns, **options)
        into[name] = picture


def label(axes: Axes, x: str, y: str, whole_x: bool = False, share_y: bool = False) -> None:
    """Name the axes, and add a legend if any line has a label.

    With `whole_x`, the ticks of x are whole numbers. With `share_y`, y is shown in percent.
    """
    axes.set(xlabel=x, ylabel=y)
    if share_y:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    else:
        axes.yaxis.set_major_formatter(lambda value, _: number(round(value, 12)))
    if whole_x:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def name_periods(axes: Axes, calendar: Calendar) -> None:
    """Show an axis of periods as dates, if there are any. Ticks are whole quarters or years apart where they can be."""
    if not calendar.is_dated:
        return
    low, high = axes.get_xlim()
    per_year = calendar.per_year()
    steps = [1, 2, per_year // 4, per_year // 2, *(per_year * years for years in (1, 2, 5, 10, 50, 1000))]
    step = min(step for step in steps if step and (high - low) / step <= _MOST_DATES)
    ticks = range(0, int(high) + 1, step)
    axes.set_xticks(ticks, [calendar.label(period) for period in ticks])
    axes.set(xlabel="", xlim=(low, high))


def mark(axes: Axes, x: float, text: str | None = None) -> None:
    """Draw a dotted vertical line, as at the decision, with this text in the legend."""
    axes.axvline(x, color=GREY, linestyle=":", linewidth=1.2, label=text)


def shortened(name: object) -> str:
    """Return a user's name at a length that leaves room for the picture."""
    text = str(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 3]}..."


def axis_name(column: str) -> str:
    """Return a result's key in words, with its unit. Any other name is a user's measure, whose unit is unknown."""
    words = column.rpartition(".")[2]
    if words not in _UNITS:
        return shortened(column)
    return f"{words.replace('_', ' ').capitalize()} ({_UNITS[words]})"


def curve(
    into: dict[str, Figure], name: str, table: Any, x: str, y: str, chosen: tuple[float, float] | None = None
) -> None:
    """Add a figure of the column `y` against `x`, such as a frontier, with the `chosen` plan marked on it."""
    with drawing(into, name, f"The best {y.replace('_', ' ')} against {shortened(x).replace('_', ' ')}") as axes:
        axes.plot(table[x].astype(float), table[y].astype(float), marker="o", markersize=4)
        if chosen:
            axes.plot(*chosen, "D", markersize=8, label="this plan")
        is_throughput = y == "reward_rate" and x not in _UNITS
        x_name = f"{shortened(x)} (good units per unit time)" if is_throughput else axis_name(x)
        label(axes, x_name, axis_name(y))
