"""A list's back-test. Each part is a plain buy, with no stock, repair or order rules: only the forecast is on trial."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check, confirm, relative_gap
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Money, Real, argument
from eolopt.core.words import counted
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.backtesting.promises import LEVELS, Traits, broken_promises, promises
from eolopt.portfolio.backtesting.result import Backtest, Scores, backtest_of
from eolopt.portfolio.backtesting.splits import Split, split, without_installed_base
from eolopt.portfolio.forecast.demands import Gathered
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.prepare.synonyms import FAMILY
from eolopt.portfolio.problem import Portfolio

_HELD_SHARES = (1 / 3, 1 / 2, 2 / 3)
_BUFFERS = (1.0, 1.2, 1.5)
_CHECKED = 20
_FEW_PARTS = 30


def _shortage_ratio(portfolio: Portfolio, given: float | None) -> float:
    if given is not None:
        return argument("shortage_ratio", given, Real(1, 1e6, strict=True))
    costs = portfolio.defaults.get("costs", {})
    purchase = Real().read(costs.get("purchase", 0))
    shortage = Money(Real()).read(costs.get("shortage", 0))
    if isinstance(shortage, str):
        purchase = 1.0
        shortage = float(shortage.removesuffix("x"))
    return min(shortage / purchase, 1e6) if shortage > purchase > 0 else 5.0


def _splits(gathered: Gathered, holdout: int | None) -> list[Split]:
    """The one that was asked for comes first."""
    histories = gathered.histories
    if (periods := histories.demand.shape[1]) < 4:
        raise ScenarioError(
            f"A history of {counted(periods, 'period')} is too short to test on. Give at least 4 periods."
        )
    held = periods // 2 if holdout is None else int(argument("holdout", holdout, Real(1, periods - 2, whole=True)))
    is_listed = np.isin(np.arange(len(histories.demand)), gathered.place[gathered.is_fitted])
    if (asked := split(histories, is_listed, held)) is None:
        raise ScenarioError(
            "No part can be tested, since none has both some demand before the hidden periods and known demand in "
            "them. Hold out fewer periods."
        )
    others = sorted({min(int(share * periods), periods - 2) for share in _HELD_SHARES} - {held})
    return [asked, *filter(None, (split(histories, is_listed, each) for each in others))]


def _traits(gathered: Gathered) -> Traits:
    listing = gathered.listing
    count = len(gathered.histories.demand)
    price = np.full(count, np.nan)
    family = [""] * count
    families = listing.carried.get(FAMILY, {})
    spellings: dict[str, str] = {}
    for name, row, is_fitted in zip(gathered.names, gathered.place.tolist(), gathered.is_fitted, strict=True):
        if is_fitted:
            own = listing.own[name].get("costs.purchase")
            written = families.get(name, "")
            price[row] = own if isinstance(own, float) else np.nan
            family[row] = spellings.setdefault(written.casefold(), written)
    return Traits(price, family)


def _check(made: Split, orders: Floats, ratio: float) -> Check:
    parts = range(0, len(orders), 1 + len(orders) // _CHECKED)
    prices = {"purchase": 1, "shortage": ratio}
    sample = (LastTimeBuy(horizon=made.held, demand=made.fitted.keys(part, made.held), costs=prices) for part in parts)
    gap = relative_gap(np.array([solve(part).order_quantity for part in sample], float), orders[parts])
    return confirm("solving a sample of the parts in full", {"sampled_orders": gap})


def _notes(gathered: Gathered, scored: int) -> list[str]:
    notes = [*gathered.listing.notes, *gathered.notes]
    if left_out := len(gathered.names) - scored:
        notes.append(
            f"Not scored: {counted(left_out, 'part')} with no demand before the hidden periods, or with unknown "
            "demand in them."
        )
    if scored < _FEW_PARTS:
        notes.append(f"With only {counted(scored, 'part')}, these shares are mostly chance. Test on a longer list.")
    return notes


def backtest(portfolio: Portfolio, holdout: int | None, shortage_ratio: float | None) -> Backtest:
    gathered = Gathered(listing_of(portfolio), for_a_plan=False)
    ratio = _shortage_ratio(portfolio, shortage_ratio)
    splits = _splits(gathered, holdout)
    asked = splits[0]
    actual = splits[0].actual
    # By their column in `service`, and their row in `costs`.
    forecasts = {
        ("achieved", "eolopt"): asked.forecast,
        ("achieved_by_poisson", "Poisson at the historical mean"): Cumulative(asked.at_past_rate, np.ones(len(actual))),
    }
    if gathered.histories.is_counted[asked.rows].any():
        names = "achieved_without_installed_base", "eolopt without the installed base"
        forecasts[names] = without_installed_base(gathered.histories, asked)
    orders = {rule: forecast.quantile(1 - 1 / ratio) for (_, rule), forecast in forecasts.items()}
    orders |= {f"mean times {buffer}": np.ceil((buffer * asked.at_past_rate).round(9)) for buffer in _BUFFERS}
    by_split, by_group = promises(splits, _traits(gathered))
    service = [
        {"promised": level}
        | {name: float((each.quantile(level) >= actual).mean()) for (name, _), each in forecasts.items()}
        for level in LEVELS
    ]
    costs = {
        rule: float((each + ratio * np.maximum(actual - each, 0)).sum() / actual.sum()) for rule, each in orders.items()
    }
    return backtest_of(
        Scores(service, costs, dict(sorted(by_split.items())), by_group),
        problem=portfolio,
        method="closed-form",
        status="evaluated",
        check=_check(asked, orders["eolopt"], ratio),
        read=gathered.listing.read,
        notes=tuple(_notes(gathered, len(actual))),
        concerns=tuple(broken_promises(by_group)),
        parts=len(actual),
        holdout=asked.held,
        shortage_ratio=ratio,
    )
