"""Spending by year, and each part's path to its redesign."""

from matplotlib.figure import Figure

from eolopt.core.style import COLOURS, GREY, drawing, label, shortened
from eolopt.redesign.refresh.result import RefreshResult

_MOST_PARTS = 24


def figures(result: RefreshResult) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    plan = result.problem
    parts = result.parts.nlargest(_MOST_PARTS, "cost")[::-1]
    end = plan.remaining_life + 1
    with drawing(made, "spending", "Spending on redesigns") as axes:
        axes.bar(result.refreshes.index, result.refreshes.get("spending", []))
        if plan.yearly_budget is not None:
            axes.axhline(plan.yearly_budget, color=GREY, linestyle="--", label="budget")
            axes.set_ylim(0, 1.2 * plan.yearly_budget or 1)
        axes.set_xlim(0.5, end - 0.5)
        label(axes, "Year", "Spending, undiscounted (money)", whole_x=True)
    title = "Where each part's supply comes from"
    if len(result.parts) > _MOST_PARTS:
        title += f" (the {_MOST_PARTS} dearest)"
    with drawing(made, "parts", title, rows=1) as axes:
        axes.figure.set_figheight(max(4, 1.8 + 0.25 * len(parts)))
        switch = parts["redesign_year"].fillna(end).astype(int)
        edges = [1, parts["discontinued_in"].clip(upper=switch), switch, end]
        for i, (name, hatch) in enumerate((("bought yearly", ""), ("last-time buy", "//"), ("redesigned", ".."))):
            axes.barh(
                range(len(parts)),
                edges[i + 1] - edges[i],
                left=edges[i] - 0.5,
                color=COLOURS[i],
                hatch=hatch,
                edgecolor="white",
                label=name,
            )
        label(axes, "Year", "Part", whole_x=True)
        axes.set_yticks(range(len(parts)), map(shortened, parts.index))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small")
    return made
