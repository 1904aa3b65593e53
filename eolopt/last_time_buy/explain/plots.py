"""Cost and risk against the order, the repair policy over time, and the stock with its band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.style import COLOURS, drawing, label, mark, name_periods
from eolopt.last_time_buy.inputs.problem import calendar_of, currency_of, model_of
from eolopt.last_time_buy.result import LastTimeBuyResult, plan_of

_MOST_MARKS = 12
"""With more possible phase-out times than this, none is marked, since the marks would hide the chart."""


def _mark_phase_outs(axes: Axes, result: LastTimeBuyResult) -> None:
    times = sorted({time for phase_out in model_of(result.problem).phase_outs for time in phase_out.times})
    if len(times) > _MOST_MARKS:
        return
    for i, time in enumerate(times):
        mark(axes, time, None if i else "phase-out")


def _cost_name(result: LastTimeBuyResult) -> str:
    return f"Expected cost ({currency_of(result.problem) or 'money'})"


def _draw_orders(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    orders = result.orders
    with drawing(made, "orders", "Cost and risk by order", rows=2, sharex=True) as (cost, risk):
        cost.plot(orders["expected_cost"], marker="o")
        if "meets_requirements" in orders and not orders["meets_requirements"].all():
            missed = orders.loc[~orders["meets_requirements"], "expected_cost"]
            cost.plot(missed, "X", markersize=10, color=COLOURS[1], label="misses the requirements")
        risk.plot(1 - orders["no_stockout_probability"], marker="o", label="chance of a stock-out")
        risk.plot(1 - orders["fill_rate"], marker="s", label="share of demand not met")
        mark(cost, result.order_quantity or 0, f"buy {result.order_quantity:,}")
        mark(risk, result.order_quantity or 0)
        label(cost, "", _cost_name(result))
        label(risk, "Order (units)", "Risk", whole_x=True, share_y=True)


def _draw_repair_policy(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    table = result.repair_policy
    first = table.groupby(level="period").head(1)
    title = "Repair when stock is below the line"
    if model_of(result.problem).learns:
        title += ", if demand is as forecast"
    if len(first) < len(table):
        title += " (first situation of each period)"
    levels = first.to_numpy(float)
    if not np.isfinite(levels).any():
        return
    with drawing(made, "repair_policy", title) as axes:
        # There is a line for one repairable unit, and for half, once and twice the most that a period expects.
        usual = max(round(result.periods["repairable"].max()), 4)
        columns = {min(units, levels.shape[1]) - 1 for units in (1, usual // 2, usual, 2 * usual)}
        for column in sorted(columns):
            shown = np.where(np.isfinite(levels[:, column]), levels[:, column], np.nan)
            axes.step(
                first.index.get_level_values("period"),
                shown,
                where="post",
                label=f"{first.columns[column]:,} repairable",
            )
        _mark_phase_outs(axes, result)
        label(axes, "Period", "Serviceable stock (units)", whole_x=True)
        name_periods(axes, calendar_of(result.problem))


def _draw_repair_levels(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    levels = result.repair_levels.groupby(level="period").head(1)
    with drawing(made, "repair_policy", "Repair up to the line for the pace of demand so far") as axes:
        for pace in levels.columns.intersection([2.0, 1.5, 1.0, 0.5])[::-1]:
            axes.plot(levels.index.get_level_values("period"), levels[pace], label=f"{pace:g} times the forecast")
        _mark_phase_outs(axes, result)
        axes.set_ylim(bottom=0)
        label(axes, "Period", "Serviceable stock (units)", whole_x=True)
        name_periods(axes, calendar_of(result.problem))


def _draw_cost_by_order(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    table = result.cost_by_order
    order = result.order_quantity or 0
    title = "Bridging to a redesign, and buying out"
    if result.requirement_costs:
        title += " (requirements aside)"
    elif result.pull_level is not None:
        title += " (with the best repairs)"
    with drawing(made, "cost_by_order", title) as axes:
        for column, name in (("expected_cost", "redesign when it pays"), ("without_redesign", "never redesign")):
            (line,) = axes.plot(table[column], label=name)
            axes.plot(table[column].idxmin(), table[column].min(), "o", color=line.get_color())
        # Small orders with no way out cost many times more, and would flatten both valleys.
        low = table["expected_cost"].min()
        high = max(table["without_redesign"].min(), table["expected_cost"].max())
        span = (high - low) or 1
        axes.set_ylim(low - 0.1 * span, high + 0.4 * span)
        mark(axes, order, f"buy {order:,}")
        label(axes, "Order (units)", _cost_name(result), whole_x=True)


def _draw_redesign_starts(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    starts = result.redesign_starts
    periods = result.periods
    with drawing(made, "redesign", "Where the redesign starts", rows=2, sharex=True) as (stock, chance):
        stock.bar(
            starts.index,
            starts["serviceable_at_most"] + 0.5,
            width=1,
            bottom=-0.5,
            color=COLOURS[1],
            alpha=0.35,
            label="start it at this stock",
        )
        stock.plot(periods["serviceable"], color=COLOURS[0], label="serviceable, on average")
        started_by = starts["probability"].reindex(periods.index, fill_value=0).cumsum()
        chance.step(periods.index, started_by, where="mid")
        label(stock, "", "Stock (units)")
        label(chance, "Period", "Started by then", whole_x=True, share_y=True)
        name_periods(chance, calendar_of(result.problem))


def _draw_stock(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    periods = result.periods
    with drawing(made, "stock", "Stock after each period's demand") as axes:
        axes.fill_between(
            periods.index,
            periods["serviceable_low"],
            periods["serviceable_high"],
            alpha=0.2,
            color=COLOURS[0],
            linewidth=0,
            label="5 to 95% band",
        )
        marker = "o" if len(periods) == 1 else ""  # One point makes no line.
        axes.plot(periods["serviceable"], marker=marker, label="serviceable, on average")
        if periods["repairable"].any():
            axes.plot(periods["repairable"], label="repairable, on average")
        if "of_which_due" in periods:
            due = periods["of_which_due"].where(periods["of_which_due"] > 0)
            axes.plot(due, marker=".", color=COLOURS[2], label="not delivered yet; below this line, demand waits")
        _mark_phase_outs(axes, result)
        label(axes, "Period", "Stock (units)", whole_x=True)
        name_periods(axes, calendar_of(result.problem))


def figures(result: LastTimeBuyResult) -> dict[str, Figure]:
    """Return the charts that apply to this result, by name."""
    made: dict[str, Figure] = {}
    if result.order_quantity is not None:
        _draw_orders(made, result)
    if len(result.cost_by_order):
        _draw_cost_by_order(made, result)
    if len(result.redesign_starts):
        _draw_redesign_starts(made, result)
    policy = plan_of(result).policy
    if len(result.repair_levels):
        _draw_repair_levels(made, result)
    elif policy and policy.can_repair:
        _draw_repair_policy(made, result)
    _draw_stock(made, result)
    return made
