"""Figures that need no model: of a sweep, of a curve such as a frontier, and of simulated runs."""

from matplotlib.figure import Figure

from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.core.style import COLOURS, axis_name, curve, drawing, label, mark, shortened
from eolopt.report.cells import flat, kind_of

_OBJECTIVES = ("expected_cost", "total_cost", "cost_rate", "reward_rate", "objective", "totals.expected_cost")
_DECISIONS = ("order_quantity", "redesign_year", "repair_below", "totals.order_quantity")


def of_simulation(simulation: Simulation) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    with drawing(made, "runs", f"{len(simulation.costs):,} simulated runs") as axes:
        axes.hist(simulation.costs, bins=50, edgecolor="white", linewidth=0.3)
        mark(axes, simulation.cost_quantiles[0.95], "95% of runs lie to the left")
        label(axes, axis_name(simulation.estimates.index[0].replace("expected_", "")), "Runs (count)")
    return made


def of_table(table: Frame) -> dict[str, Figure]:
    """A sweep's columns before `status` are its keys. The one with the most values runs along the x axis."""
    made: dict[str, Figure] = {}
    if "purchase_cost_at_one_level" in table and table.attrs.get("axes"):
        from eolopt.portfolio.explain.plots import frontier_figures

        return frontier_figures(table)
    axes_names = table.attrs.get("axes")
    table = flat(table)
    if axes_names:
        curve(made, "curve", table, *axes_names)
        return made
    keys = list(table.columns[: table.columns.get_loc("status")]) if "status" in table else []
    shown = [name for name in (*_OBJECTIVES, *_DECISIONS) if name in table and table[name].notna().any()][:2]
    if not (keys and shown):
        return made
    numeric = table[keys].select_dtypes("number").columns
    table = table.assign(**{key: table[key].map(shortened) for key in keys if key not in numeric})
    x = max(keys, key=lambda key: (key in numeric, table[key].nunique()))
    others = [key for key in keys if key != x]
    lines = list(table.groupby(others, sort=False)) if others else [((), table)]
    title = f"Sweep over {x}" + f" (the first {len(COLOURS)} of {len(lines):,} lines)" * (len(lines) > len(COLOURS))
    with drawing(made, "sweep", title, rows=len(shown), sharex=True, squeeze=False) as panels:
        for axes, name in zip(panels[:, 0], shown, strict=True):
            for values, rows in lines[: len(COLOURS)]:
                rows = rows.sort_values(x) if x in numeric else rows
                words = ", ".join(
                    f"{key.rpartition('.')[2]} {value}" for key, value in zip(others, values, strict=True)
                )
                axes.plot(rows[x], rows[name].astype(float), marker="o", label=words if name == shown[0] else None)
            label(axes, x if name == shown[-1] else "", axis_name(name), share_y=kind_of(name) == "share")
    return made
