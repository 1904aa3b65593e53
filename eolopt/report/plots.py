"""Figures that need no model: of a sweep, of a curve such as a frontier, and of simulated runs."""

from matplotlib.figure import Figure

from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.core.style import COLOURS, axis_name, curve, drawing, label, mark, shortened
from eolopt.report.cells import flat, kind_of

_OBJECTIVES = ("expected_cost", "total_cost", "cost_rate", "reward_rate", "objective", "totals.expected_cost")
_DECISIONS = ("order_quantity", "redesign_year", "repair_below", "totals.order_quantity")


def of_simulation(simulation: Simulation) -> dict[str, Figure]:
    """Return a histogram of the runs' costs, under the name `runs`."""
    made: dict[str, Figure] = {}
    with drawing(made, "runs", f"{len(simulation.costs):,} simulated runs") as axes:
        axes.hist(simulation.costs, bins=50, edgecolor="white", linewidth=0.3)
        mark(axes, simulation.cost_quantiles[0.95], "95% of runs lie to the left")
        label(axes, axis_name(simulation.estimates.index[0].replace("expected_", "")), "Runs (count)")
    return made


def of_table(table: Frame) -> dict[str, Figure]:
    """Return the figures of a frame: the curve whose two columns `attrs["axes"]` names, or else those of a sweep."""
    curve_columns = table.attrs.get("axes")
    if not curve_columns:
        return _of_sweep(flat(table))
    if "purchase_cost_at_one_level" in table:
        from eolopt.portfolio.explain.plots import frontier_figures

        return frontier_figures(table)
    made: dict[str, Figure] = {}
    curve(made, "curve", flat(table), *curve_columns)
    return made


def _of_sweep(table: Frame) -> dict[str, Figure]:
    """Draw up to two of a sweep's figures against its keys, which are the columns before `status`.

    The key with the most values runs along the x axis, a numeric one if there is any. The others tell the lines apart.
    """
    made: dict[str, Figure] = {}
    keys = list(table.columns[: table.columns.get_loc("status")]) if "status" in table else []
    shown = [name for name in (*_OBJECTIVES, *_DECISIONS) if name in table and table[name].notna().any()][:2]
    if not (keys and shown):
        return made

    numeric = table[keys].select_dtypes("number").columns
    table = table.assign(**{key: table[key].map(shortened) for key in keys if key not in numeric})
    x = max(keys, key=lambda key: (key in numeric, table[key].nunique()))
    others = [key for key in keys if key != x]
    lines = list(table.groupby(others, sort=False)) if others else [((), table)]
    title = f"Sweep over {x}"
    if len(lines) > len(COLOURS):
        title += f" (the first {len(COLOURS)} of {len(lines):,} lines)"

    with drawing(made, "sweep", title, rows=len(shown), sharex=True, squeeze=False) as panels:
        for axes, name in zip(panels[:, 0], shown, strict=True):
            for values, rows in lines[: len(COLOURS)]:
                if x in numeric:
                    rows = rows.sort_values(x)
                words = ", ".join(
                    f"{key.rpartition('.')[2]} {value}" for key, value in zip(others, values, strict=True)
                )
                axes.plot(rows[x], rows[name].astype(float), marker="o", label=words if name == shown[0] else None)
            label(axes, x if name == shown[-1] else "", axis_name(name), share_y=kind_of(name) == "share")
    return made
