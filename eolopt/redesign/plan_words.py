"""A plan under uncertain obsolescence, in words."""

from eolopt.core.words import counted
from eolopt.redesign.findings import BUY, BUY_OUT, EMPTY, GONE, NOTICE, ON_SALE, WAIT, State, Step
from eolopt.redesign.outlook import Outlook


def design_words(outlook: Outlook, state: State) -> str:
    """Name the design that is in use in a state."""
    if state.situation in (GONE, EMPTY):
        return "any design"
    if state.technology:
        return f"{state.technology} from year {state.adopted + outlook.offset}"
    return "existing part"


def action_words(outlook: Outlook, step: Step) -> str:
    """Return a step's action as an order, such as "buy 80 units for 4 years"."""
    kind, detail = step.action
    if kind == BUY:
        return "buy for the year"
    if kind == WAIT:
        return "go without parts"
    if kind == BUY_OUT:
        design = outlook.technologies.get(step.state.technology or "", outlook.problem.part)
        units = int(outlook.costs.units(design, int(detail)))
        return f"buy {counted(units, 'unit')} for {counted(int(detail), 'year')}"
    return f"redesign with {detail}"


def decision_words(outlook: Outlook, steps: list[Step], redesign_year: int | None, technology: str | None) -> str:
    """Say what to do while the part is on sale, and in the likeliest year of a notice and of having no stock.

    `redesign_year` and `technology` are the result's, so the year is as the user counts it.
    """

    def steps_in(situation: str) -> list[Step]:
        return [step for step in steps if step.state.situation == situation and step.state.technology is None]

    clauses = []
    on_sale = steps_in(ON_SALE)
    if on_sale:
        clauses.append(", then ".join(_while_on_sale(outlook, on_sale, redesign_year, technology)))

    setbacks = {"on a notice": steps_in(NOTICE), "with no stock": steps_in(EMPTY)}
    if on_sale and on_sale[-1].action.kind == BUY_OUT:
        del setbacks["with no stock"]  # The first clause has said what follows the buy-out.
    for when, candidates in setbacks.items():
        if candidates:
            likeliest = max(candidates, key=lambda step: step.chance)
            year = likeliest.state.year + outlook.offset
            clauses.append(f"{when} in year {year}, {action_words(outlook, likeliest)}")

    text = "; ".join(clauses) or "the part is gone, and no decision is left"
    return f"{text[0].upper()}{text[1:]}. The table of the plan says what to do in every other case."


def _while_on_sale(outlook: Outlook, path: list[Step], redesign_year: int | None, technology: str | None) -> list[str]:
    """Return the orders that follow one another if the part stays on sale. `path` has the steps in which it is."""
    orders = []
    buying_years = [step.state.year for step in path if step.action.kind == BUY]
    if outlook.years in buying_years:
        orders.append("buy yearly to the end")
    elif buying_years:
        orders.append(f"buy yearly until year {buying_years[-1] + outlook.offset}")

    last = path[-1]
    year = last.state.year + outlook.offset
    if last.action.kind != BUY:
        orders.append(f"{action_words(outlook, last)} in year {year}")
    if last.action.kind == BUY_OUT:
        runs_out = year + int(last.action.detail)
        if runs_out < (redesign_year or outlook.problem.remaining_life + 1):
            orders.append(f"go without parts from year {runs_out}")
        if redesign_year is not None:
            orders.append(f"redesign with {technology} in year {redesign_year}")
    return orders
