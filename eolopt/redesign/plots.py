"""Cost by redesign year, and the heuristics' curves."""

from matplotlib.figure import Figure

from eolopt.core.style import drawing, label, mark
from eolopt.redesign import heuristics
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.result import ObsolescenceResult, RedesignResult


def figures(result: RedesignResult | ObsolescenceResult) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    if isinstance(result, RedesignResult):
        with drawing(made, "timing", "Total cost by the year of the redesign") as axes:
            for name, costs in result.timing.items():
                never = name == "cost of never"
                axes.plot(
                    costs,
                    marker="" if never else ".",
                    label="never redesign" if never else name.replace("cost", "redesign", 1),
                )
            if result.redesign_year is not None:
                mark(axes, result.redesign_year, f"best: year {result.redesign_year}")
            label(axes, "Year of the redesign", "Discounted cost (money)", whole_x=True)
        return made
    with drawing(made, "indices", "Bandit index of each choice") as axes:
        for name, index in result.indices.items():
            axes.plot(index, marker=".", label=name)
        if result.index_rule["redesign_year"] is not None:
            mark(
                axes,
                result.index_rule["redesign_year"],
                f"the index rule redesigns in year {result.index_rule['redesign_year']}",
            )
        label(axes, "Year", "Index (money a year)", whole_x=True)
    if result.problem.redesigns:
        with drawing(made, "marginal_benefit", "The benefit and the risk of putting off the redesign") as axes:
            for curve, name in zip(
                heuristics.marginal_curves(Outlook(result.problem)),
                ("expected benefit", "expected outage cost"),
                strict=True,
            ):
                axes.plot(result.indices.index, curve, marker=".", label=name)
            if result.marginal_benefit_year is not None:
                mark(axes, result.marginal_benefit_year, f"the rule redesigns in year {result.marginal_benefit_year}")
            label(axes, "Year", "Discounted amount (money)", whole_x=True)
    return made
