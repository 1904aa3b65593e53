"""From a parts list to a buy list."""

from collections import Counter

from eolopt.core.errors import Error, InfeasibleError, ScenarioError
from eolopt.core.kind import Method
from eolopt.core.variants import Failure
from eolopt.core.words import counted, listed
from eolopt.portfolio import budget
from eolopt.portfolio.demands import forecasts_of
from eolopt.portfolio.listing import listing_of
from eolopt.portfolio.planning import plan_all
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.result import PortfolioResult, result_of
from eolopt.portfolio.rows import rows_of, warnings_of
from eolopt.portfolio.sharing import share
from eolopt.portfolio.verify import verify


def _nothing_planned(failed: dict[str, str], failures: dict[str, Failure], warnings: list[str]) -> Error:
    reasons = [f"{name}: {reason}" for name, reason in list(failed.items())[:3]]
    message = "\n".join([f"None of the {counted(len(failed), 'part')} could be planned.", *reasons, *warnings])
    if {failure["status"] for failure in failures.values()} == {InfeasibleError.status}:
        return InfeasibleError(message)
    return ScenarioError(message)


def solve(portfolio: Portfolio, method: Method = "auto") -> PortfolioResult:
    listing, limit = listing_of(portfolio), portfolio.budget
    forecasts = forecasts_of(listing)
    demands, failed = forecasts.demands, dict(forecasts.failed)
    scenarios = {name: demands.scenario(part) for part, name in enumerate(demands.names) if name not in failed}
    flags = dict(zip(demands.names, forecasts.flags, strict=True))
    plans, failures = plan_all(scenarios, method)
    failed |= {name: failure["reason"] for name, failure in failures.items()}
    if not plans:
        raise _nothing_planned(failed, failures, listing.warnings)
    gap, shared, notes = None if limit is None else 0.0, None, [*listing.notes, *forecasts.notes]
    methods = [name for name, _ in Counter(plan["method"] for plan in plans.values()).most_common()]
    if limit is not None and sum(plan["purchase_cost"] for plan in plans.values()) > limit:
        shared = share(limit, scenarios, plans, method)
        scenarios, plans, gap = shared.scenarios, shared.plans, shared.gap
        methods.append("a knapsack for the budget")
    if failed and limit is not None:
        notes.append("The budget holds nothing back for the parts that could not be planned.")
    if approximate := [name for name, plan in plans.items() if plan["status"] == "approximate"]:
        notes.append(f"Approximate, with simulated figures: {listed(approximate, most=6)}.")
    status = "feasible" if gap and gap > 10 * budget.GAP else "approximate" if approximate else "optimal"
    rows = rows_of(plans, flags, listing.described)
    return result_of(
        portfolio,
        listing,
        rows=rows,
        failed=failed,
        scenarios=scenarios,
        method="; ".join(methods),
        status=status,
        gap=gap,
        notes=notes,
        warnings=[*listing.warnings, *warnings_of(plans)],
        asked=method,
        without_budget=shared.without_budget if shared else {},
        check=verify(plans, limit, shared, status),
    )


def size(portfolio: Portfolio) -> dict[str, int]:
    listing = listing_of(portfolio)
    return {
        "parts": len(listing.own),
        "periods of history": listing.history.demand.shape[1],
        "parts with bad or missing rows": len(listing.failed),
    }
