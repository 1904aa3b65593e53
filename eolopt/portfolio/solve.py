"""From a parts list to a buy list."""

from collections import Counter

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.concerns import Concern
from eolopt.core.errors import Error, InfeasibleError, ScenarioError, SolverError
from eolopt.core.kind import Inspection, Method
from eolopt.core.words import listed
from eolopt.demand.open_end import Purchases
from eolopt.portfolio.explain.rows import concerns_of_parts
from eolopt.portfolio.forecast.demands import Forecasts
from eolopt.portfolio.limits.totals import are_kept, limits_of, possible_saving
from eolopt.portfolio.plan.huge_orders import doubts_of
from eolopt.portfolio.plan.plans import Plans
from eolopt.portfolio.prepare.groups import groups_of
from eolopt.portfolio.prepare.idle_keys import about_idle_list_keys
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.result import PortfolioResult, result_of
from eolopt.portfolio.stages import Stages
from eolopt.portfolio.verify import SearchProof, verify


def _failed(forecasts: Forecasts, plans: Plans) -> dict[str, str]:
    """Return why each part could not be planned, by name and in the order of the list."""
    names = plans.demands.names
    failed = forecasts.failed | {names[part]: failure["reason"] for part, failure in plans.failures.items()}
    return {name: failed[name] for name in names if name in failed}


def _nothing_planned(failed: dict[str, str], plans: Plans) -> Error:
    """Return the error for a list with no planned part, with the reasons of the first few."""
    reasons = [f"{name}: {reason}" for name, reason in list(failed.items())[:3]]
    heading = "The part could not be planned."
    if len(failed) > 1:
        heading = f"None of the {len(failed):,} parts could be planned."
    message = "\n".join([heading, *reasons, *(concern.text for concern in plans.demands.listing.concerns)])
    statuses = {failure["status"] for failure in plans.failures.values()}
    if statuses == {InfeasibleError.status}:
        return InfeasibleError(message)
    return SolverError(message) if SolverError.status in statuses else ScenarioError(message)


def own_plans(stages: Stages, method: Method, has_list_requirement: bool) -> Plans:
    """Return each part's plan as it would be on its own. Raise an error if no part has one."""
    plans = stages.planned(method, has_list_requirement)
    if not len(plans.planned):
        raise _nothing_planned(_failed(stages.forecasts, plans), plans)
    return plans


def _allocate(plans: Plans, limits: Floats) -> tuple[Plans, float, SearchProof]:
    """Return plans within the limits, the share of their cost that better ones could save, and what is proven."""
    from eolopt.portfolio.limits.allocation import Allocator  # Numba is slow to import.
    from eolopt.portfolio.limits.verify import bound_gap

    allocator = Allocator(plans, np.flatnonzero(np.isfinite(limits)).tolist())
    incumbent = allocator.cheapest(limits)
    proof = SearchProof(incumbent.is_proven, bound_gap(allocator, incumbent), allocator.simulated is not None)
    return plans.after(allocator.moves(incumbent.allocation)), incumbent.gap, proof


def _notes(portfolio: Portfolio, plans: Plans, has_failures: bool) -> list[str]:
    """Return the notes on parts that have no plan, or only an approximate one."""
    notes = []
    if has_failures and portfolio.budget is not None:
        notes.append("The budget holds nothing back for the parts that could not be planned.")
    if has_failures and portfolio.requirements.are_given:
        notes.append("The list's requirements cover only the parts that could be planned.")
    names = plans.demands.names
    usual = (portfolio.defaults.get("demand") or {}).get("scale")
    own_keys = plans.demands.listing.own_keys
    if scaled := [name for name in names if own_keys[name].get("demand.scale", usual) not in (None, 1)]:
        notes.append(f"demand.scale multiplies the mean demand of {listed(scaled, most=6)}.")
    if approximate := [names[part] for part in plans.approximate]:
        notes.append(
            "These parts have approximate plans, and their figures come from simulation: "
            f"{listed(approximate, most=6)}."
        )
    return notes


def _about_forecasts(forecasts: Forecasts, plans: Plans) -> list[Concern]:
    """Return the warnings about how the parts' demand is taken to end."""
    if forecasts.fit is None:
        return forecasts.concerns
    columns = map(plans.of_planned, ("order_quantity", "stock", "no_stockout_probability"))
    return [*forecasts.concerns, *forecasts.fit.about_open_end(Purchases(plans.planned, *columns))]


def status_of(plans: Plans, proof: SearchProof | None) -> str:
    """Return a list's status. `proof` is None if the parts have their own plans."""
    if plans.approximate or (proof and proof.is_estimated):
        return "approximate"
    return "optimal" if proof is None or proof.is_proven else "feasible"


def own_gap(plans: Plans) -> float:
    """Return the share of a list's cost that better plans for its approximate parts could save."""
    saving = sum(possible_saving(plans.line(part)) for part in plans.approximate)
    return saving / (abs(float(plans.of_planned("expected_cost").sum())) or 1.0)


def solve(stages: Stages, method: Method = "auto") -> PortfolioResult:
    """Plan the parts of a list, choose again where its limits bind, and check the whole."""
    portfolio = stages.portfolio
    forecasts = stages.forecasts
    asked = portfolio.requirements
    plans = own_plans(stages, method, asked.are_given)
    failed = _failed(forecasts, plans)
    methods = [name for name, _ in Counter(plans.of_planned("method")).most_common()]

    limits = limits_of(plans, portfolio.budget, asked.fill_rate, asked.parts_expected_short)
    gap = own_gap(plans) if np.isfinite(limits).any() else None
    proof = None
    if not are_kept(limits, plans):
        plans, gap, proof = _allocate(plans, limits)
        methods.append("a knapsack for the whole list" if asked.are_given else "a knapsack for the budget")

    listing = plans.demands.listing
    notes = [*listing.notes, *forecasts.notes, *_notes(portfolio, plans, bool(failed))]
    idle = about_idle_list_keys(portfolio, listing, plans.demands.groups)
    return result_of(
        portfolio,
        plans,
        doubts_of(forecasts, plans),
        fit=forecasts.fit,
        failed=failed,
        method="; ".join(methods),
        status=status_of(plans, proof),
        gap=gap,
        notes=notes,
        concerns=[*idle, *listing.concerns, *_about_forecasts(forecasts, plans), *concerns_of_parts(plans)],
        check=verify(plans, limits, proof),
    )


def inspect(portfolio: Portfolio) -> Inspection:
    """Read a list's tables, and return its sizes and the warnings that need no plan."""
    listing = listing_of(portfolio)
    sizes = {
        "parts": len(listing.own_keys),
        "periods of history": listing.history.demand.shape[1],
        "parts with bad or missing rows": len(listing.failed),
    }
    idle = about_idle_list_keys(portfolio, listing, groups_of(listing, list(listing.own_keys)))
    return Inspection(sizes, [*idle, *listing.concerns])
