"""From a part to its result: problem, model, plan, check, result."""

from dataclasses import replace
from typing import TYPE_CHECKING

from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.last_time_buy.model.part import model_of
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
    """`imposed` is given if a list's budget or requirement has set the part's order."""
    model = model_of(part)
    plan = on_best_route(model, method, lambda route: route.plan(), effort)
    if (method == "lp" and plan.method != "lp") or (method == "dp" and plan.method == "closed-form"):
        plan = replace(plan, notes=(*plan.notes, f"Method {method} cannot take this part, so method auto solved it."))
    return result_of(part, plan, verify(model, plan), imposed)


def size(part: LastTimeBuy) -> dict[str, int]:
    return on_best_route(model_of(part), "auto", lambda route: route.size())


def cost_curve(part: LastTimeBuy, best: int, exact: bool, markup: float) -> tuple[Curve, bool]:
    """For a portfolio's budget: the cost at orders up to `best`, the one that the part would choose on its own,
    and at larger ones that a price break makes cheaper to pay for.

    It also says whether a check has confirmed those costs. `markup` is what a unit of the budget is worth beyond its
    face value; where the orders are too many to list, those around the best at that markup are.
    """
    model = model_of(part)
    best = model.supplier.last_cheaper_than(best, model.orders)
    curve = on_best_route(
        model,
        "auto" if has_closed_form(model) else "dp" if exact else "coarse",
        lambda route: route.curve(best, markup),
        IN_A_LIST,
    )
    return curve, verify_curve(model, curve, best, markup)


def to_pyomo(part: LastTimeBuy) -> "ConcreteModel":
    from eolopt.engine.program import build_model
    from eolopt.last_time_buy.routes.grid.exact import full_program

    return build_model(full_program(model_of(part)))[0]
