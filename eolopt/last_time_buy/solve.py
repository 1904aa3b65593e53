"""From a part to its result: problem, model, plan, check, result."""

from dataclasses import replace
from typing import TYPE_CHECKING

from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.plan import Curve
from eolopt.last_time_buy.result import LastTimeBuyResult, result_of
from eolopt.last_time_buy.routes.choice import Wanted, on_best_route
from eolopt.last_time_buy.routes.closed_form.route import has_closed_form
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST, Effort
from eolopt.last_time_buy.verify.verdict import verify, verify_curve

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def solve(
    part: LastTimeBuy, method: Wanted = "auto", effort: Effort = ALONE, imposed: Imposed | None = None
) -> LastTimeBuyResult:
    """Return the part's best plan as a checked result.

    `imposed` is given if a list's budget or requirement has set the part's order.
    """
    model = model_of(part)
    plan = on_best_route(model, method, lambda route: route.plan(), effort)
    if (method == "lp" and plan.method != "lp") or (method == "dp" and plan.method == "closed-form"):
        plan = replace(plan, notes=(*plan.notes, f"Method {method} cannot take this part, so method auto solved it."))
    return result_of(part, plan, verify(model, plan), imposed)


def size(part: LastTimeBuy) -> dict[str, int]:
    """Return the counts that say how large the part is, on the route that would solve it."""
    return on_best_route(model_of(part), "auto", lambda route: route.size())


def cost_curve(part: LastTimeBuy, best: int, exact: bool, markup: float) -> tuple[Curve, bool]:
    """Return the part's cost by order, for a portfolio's budget, and whether a check has confirmed those costs.

    The orders go up to `best`, the one that the part would choose on its own, and on to larger ones that a price break
    makes cheaper to pay for. `markup` is what a unit of the budget is worth beyond its face value. If the orders are
    too many to list, those around the best at that markup are listed.
    """
    model = model_of(part)
    best = model.supplier.last_cheaper_than(best, model.orders)
    method: Wanted
    if has_closed_form(model):
        method = "auto"
    elif exact:
        method = "dp"
    else:
        method = "tuned"
    curve = on_best_route(model, method, lambda route: route.curve(best, markup), IN_A_LIST)
    return curve, verify_curve(model, curve, best, markup)


def to_pyomo(part: LastTimeBuy) -> "ConcreteModel":
    """Return the part's whole program, over all orders and states, as a Pyomo model."""
    from eolopt.engine.program import build_model
    from eolopt.last_time_buy.routes.grid.exact import full_program

    return build_model(full_program(model_of(part)))[0]
