"""Spending by year, and each part's path to its redesign."""

from matplotlib.figure import Figure

from eolopt.core.style import COLOURS, GREY, drawing, label, shortened
from eolopt.redesign.refresh.result import RefreshResult

_MOST_PARTS = 24
"""More bars than this would be too thin to label."""
_SUPPLIES = (("bought yearly", ""), ("last-time buy", "//"), ("redesigned", ".."))
"""The stretches of a part's life, in order, each with its hatching."""


def figures(result: RefreshResult) -> dict[str, Figure]:
    """Return a result's plots, by name."""
    made: dict[str, Figure] = {}
    _draw_spending(made, result)
    _draw_parts(made, result)
    return made


def _draw_spending(made: dict[str, Figure], result: RefreshResult) -> None:
    plan = result.problem
    with drawing(made, "spending", "Spending on redesigns") as axes:
        axes.bar(result.refreshes.index, result.refreshes.get("spending", []))
        if plan.yearly_budget is not None:
            axes.axhline(plan.yearly_budget, color=GREY, linestyle="--", label="budget")
            axes.set_ylim(0, 1.2 * plan.yearly_budget or 1)
        axes.set_xlim(0.5, plan.remaining_life + 0.5)
        label(axes, "Year", "Spending, undiscounted (money)", whole_x=True)


def _draw_parts(made: dict[str, Figure], result: RefreshResult) -> None:
    parts = result.parts.nlargest(_MOST_PARTS, "cost")[::-1]
    end = result.problem.remaining_life + 1
    redesigned_in = parts["redesign_year"].fillna(end).astype(int)
    edges = [1, parts["discontinued_in"].clip(upper=redesigned_in), redesigned_in, end]
    title = "Where each part's supply comes from"
    if len(result.parts) > _MOST_PARTS:
        title += f" (the {_MOST_PARTS} dearest)"

    with drawing(made, "parts", title, rows=1) as axes:
        axes.figure.set_figheight(max(4, 1.8 + 0.25 * len(parts)))
        rows = range(len(parts))
        for i, (name, hatch) in enumerate(_SUPPLIES):
            years = edges[i + 1] - edges[i]
            axes.barh(rows, years, left=edges[i] - 0.5, color=COLOURS[i], hatch=hatch, edgecolor="white", label=name)
        label(axes, "Year", "Part", whole_x=True)
        axes.set_yticks(rows, map(shortened, parts.index))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small")
