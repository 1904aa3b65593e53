"""Cost and risk against the order, the repair policy over time, and the stock with its band."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eolopt.core.style import COLOURS, drawing, label, mark, name_periods
from eolopt.last_time_buy.inputs.problem import calendar_of, currency_of, model_of
from eolopt.last_time_buy.result import LastTimeBuyResult, plan_of


def _mark_phase_outs(axes: Axes, result: LastTimeBuyResult) -> None:
    times = sorted({time for phase_out in model_of(result.problem).phase_outs for time in phase_out.times})
    for i, time in enumerate(times if len(times) <= 12 else ()):
        mark(axes, time, None if i else "phase-out")


def _cost_name(result: LastTimeBuyResult) -> str:
    return f"Expected cost ({currency_of(result.problem) or 'money'})"


def _orders(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    orders = result.orders
    with drawing(made, "orders", "Cost and risk by order", rows=2, sharex=True) as (cost, risk):
        cost.plot(orders["expected_cost"], marker="o")
        if "meets_requirements" in orders and len(missed := orders.loc[~orders["meets_requirements"], "expected_cost"]):
            cost.plot(missed, "X", markersize=10, color=COLOURS[1], label="misses the requirements")
        risk.plot(1 - orders["no_stockout_probability"], marker="o", label="chance of a stock-out")
        risk.plot(1 - orders["fill_rate"], marker="s", label="share of demand not met")
        mark(cost, result.order_quantity or 0, f"buy {result.order_quantity:,}")
        mark(risk, result.order_quantity or 0)
        label(cost, "", _cost_name(result))
        label(risk, "Order (units)", "Risk", whole_x=True, share_y=True)


def _policy(made: dict[str, Figure], result: LastTimeBuyResult, lot: int) -> None:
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
        usual = max(round(result.periods["repairable"].max() / lot), 4)
        for column in sorted({min(i, levels.shape[1]) - 1 for i in (1, usual // 2, usual, 2 * usual)}):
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


def _valleys(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    table, order = result.cost_by_order, result.order_quantity or 0
    title = "Bridging to a redesign, and buying out"
    if result.requirement_costs or result.pull_level is not None:
        title += " (requirements aside)" if result.requirement_costs else " (with the best repairs)"
    with drawing(made, "cost_by_order", title) as axes:
        for column, name in (("expected_cost", "redesign when it pays"), ("without_redesign", "never redesign")):
            (line,) = axes.plot(table[column], label=name)
            axes.plot(table[column].idxmin(), table[column].min(), "o", color=line.get_color())
        # Small orders with no way out cost many times more, and would flatten both valleys.
        low, high = table["expected_cost"].min(), max(table["without_redesign"].min(), table["expected_cost"].max())
        axes.set_ylim(low - 0.1 * (high - low or 1), high + 0.4 * (high - low or 1))
        mark(axes, order, f"buy {order:,}")
        label(axes, "Order (units)", _cost_name(result), whole_x=True)


def _starts(made: dict[str, Figure], result: LastTimeBuyResult) -> None:
    starts, periods = result.redesign_starts, result.periods
    with drawing(made, "redesign", "Where the redesign starts", rows=2, sharex=True) as (stock, chance):
        stock.bar(
            starts.index,
            starts["serviceable_at_most"] + 0.5,
            1,
            -0.5,
            color=COLOURS[1],
            alpha=0.35,
            label="start it at this stock",
        )
        stock.plot(periods["serviceable"], color=COLOURS[0], label="serviceable, on average")
        chance.step(periods.index, starts["probability"].reindex(periods.index, fill_value=0).cumsum(), where="mid")
        label(stock, "", "Stock (units)")
        label(chance, "Period", "Started by then", whole_x=True, share_y=True)
        name_periods(chance, calendar_of(result.problem))


def figures(result: LastTimeBuyResult) -> dict[str, Figure]:
    made: dict[str, Figure] = {}
    if result.order_quantity is not None:
        _orders(made, result)
    if len(result.cost_by_order):
        _valleys(made, result)
    if len(result.redesign_starts):
        _starts(made, result)
    if (policy := plan_of(result).policy) and policy.can_repair:
        _policy(made, result, policy.model.lot)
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
        axes.plot(periods["serviceable"], marker="o" * (len(periods) == 1), label="serviceable, on average")
        if periods["repairable"].any():
            axes.plot(periods["repairable"], label="repairable, on average")
        if "of_which_due" in periods:
            due = periods["of_which_due"].where(periods["of_which_due"] > 0)
            axes.plot(due, marker=".", color=COLOURS[2], label="not delivered yet; below this line, demand waits")
        _mark_phase_outs(axes, result)
        label(axes, "Period", "Stock (units)", whole_x=True)
        name_periods(axes, calendar_of(result.problem))
    return made
