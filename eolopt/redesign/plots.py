"""Cost by redesign year, and the heuristics' curves."""

from matplotlib.figure import Figure

from eolopt.core.style import drawing, label, mark
from eolopt.redesign import heuristics
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.result import ObsolescenceResult, RedesignResult


def figures(result: RedesignResult | ObsolescenceResult) -> dict[str, Figure]:
    """Return a result's plots, by name."""
    made: dict[str, Figure] = {}
    if isinstance(result, RedesignResult):
        _draw_timing(made, result)
    else:
        _draw_indices(made, result)
        if result.problem.redesigns:
            _draw_marginal_benefit(made, result)
    return made


def _draw_timing(made: dict[str, Figure], result: RedesignResult) -> None:
    with drawing(made, "timing", "Total cost by the year of the redesign") as axes:
        for name, costs in result.timing.items():
            if name == "cost of never":
                axes.plot(costs, marker="", label="never redesign")
            else:
                axes.plot(costs, marker=".", label=name.replace("cost", "redesign", 1))
        if result.redesign_year is not None:
            mark(axes, result.redesign_year, f"best: year {result.redesign_year}")
        label(axes, "Year of the redesign", "Discounted cost (money)", whole_x=True)


def _draw_indices(made: dict[str, Figure], result: ObsolescenceResult) -> None:
    year = result.index_rule["redesign_year"]
    with drawing(made, "indices", "Bandit index of each choice") as axes:
        for name, index in result.indices.items():
            axes.plot(index, marker=".", label=name)
        if year is not None:
            mark(axes, year, f"the index rule redesigns in year {year}")
        label(axes, "Year", "Index (money a year)", whole_x=True)


def _draw_marginal_benefit(made: dict[str, Figure], result: ObsolescenceResult) -> None:
    benefit, risk = heuristics.marginal_curves(Outlook(result.problem))
    year = result.marginal_benefit_year
    with drawing(made, "marginal_benefit", "The benefit and the risk of putting off the redesign") as axes:
        axes.plot(result.indices.index, benefit, marker=".", label="expected benefit")
        axes.plot(result.indices.index, risk, marker=".", label="expected outage cost")
        if year is not None:
            mark(axes, year, f"the rule redesigns in year {year}")
        label(axes, "Year", "Discounted amount (money)", whole_x=True)
