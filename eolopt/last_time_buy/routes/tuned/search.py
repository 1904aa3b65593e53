"""The plan of a large part: tuned on a few simulated paths, and then measured and made safe on many others."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from eolopt.core import limits, progress
from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Figures
from eolopt.last_time_buy.routes.reach import extremes, largest_order, tail_of
from eolopt.last_time_buy.routes.route import Effort
from eolopt.last_time_buy.routes.service import refuse_certainty, unreachable
from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS, USUAL_CROWDING, draw_paths
from eolopt.last_time_buy.routes.tuned.runs import Outcome
from eolopt.last_time_buy.routes.tuned.settings import LevelMaker, Settings, settings_in_use
from eolopt.last_time_buy.routes.tuned.tuning import RISKS, SLIGHT, Descent, Simulations, Trial, allowed_risks, least

_FEWEST_RUNS = 400
_MOST_RUNS = 400_000
_OVERHEAD = 12
"""Starting a path and summing it up take as long as so many of its periods."""
_MOST_DRAWS = 16_000_000
"""Runs times periods are kept to this, which takes half a gigabyte."""
_SHORTAGES_SEEN = 40
_SHORTAGES_IN_TUNING = 8
"""A requirement takes enough paths for so many of them to miss it, when a plan is measured and when it is tuned."""
_MOST_FOR_TUNING = 2
"""For that, the paths of the tuning grow at most so many times."""
_PATHS_SHORT = np.array([4.0, 1.0])
"""The share of the paths that run short is at least about so many times each of the `RISKS`."""
_USUAL_SETTINGS = 4
"""A part with more settings than this is tuned on fewer paths."""
_RARE = 0.99e-10
"""A cut-off below this means that shortages of under one in a thousand matter."""
_CROWDING_FOR_RARE_SHORTAGES = 3.0
_MARGINS = (-1.0, 0.0, 1.0, 2.0, 3.0, 4.5)
"""The first orders cover all the demand with these margins."""
_STILL_IN_THE_RACE = (0.25, 0.04, 0.01)
"""At each comparison, a search goes on if its merit is within this share of the best."""
STEPS = len(_STILL_IN_THE_RACE) + 5
"""The progress line counts the drawing, the comparisons, the measuring, the bound, the explaining and the check."""
_MOST_SEARCHES = 3
_MORE_CAUTION = (0.3, 0.7, 1.2, 2.0)
"""Where shortages are rare, all margins are raised by each of these in turn, for as long as that pays."""
_DEAR_ORDER = 0.02
"""If a larger order adds this share to the cost, wider margins may meet a requirement for less."""
_DIGITS = 5
"""A message gives a simulated share to so many places."""
_SHIFT = 0.02
_MOST_SHIFTS = 400
"""To meet a requirement just so, all margins are moved in steps of the first, by at most so many."""


def _runs(model: Model, draws: float, shortages: int, most_draws: float = _MOST_DRAWS) -> int:
    """Return an even number of paths: those that so many draws allow, or more for a strict requirement."""
    needed = shortages / max((_PATHS_SHORT * allowed_risks(model)).min(), 1e-300)
    runs = min(max(draws / (model.horizon + _OVERHEAD), needed), _MOST_RUNS, most_draws / model.horizon)
    return 2 * math.ceil(max(runs, _FEWEST_RUNS) / 2)


def refuse_unconfirmable(model: Model) -> None:
    """Raise if a requirement is too strict for a simulation to confirm."""
    refuse_certainty(model)
    needed = max((round(_SHORTAGES_SEEN / (1 - level)) for level in model.required.values() if level < 1), default=0)
    limits.require_within(needed, _MOST_RUNS, "simulated runs to confirm the requirement", "Ask for at most 0.9999.")


def _kinds_of_policy(model: Model, safe: bool) -> Iterator[Settings]:
    """Yield a start for each kind of policy, since a search seldom finds its way from one to another."""
    whole = math.log2(model.horizon)
    usual = Settings(keep_cover=whole, total_cover=whole).more_cautious(1.0 if safe else 0.0)
    repairing = [usual]
    if model.repair.possible and model.has_returns and model.policy != "push":
        repairing += [usual._replace(repairs=False), usual._replace(repair_cover=whole)]
    for settings in repairing:
        yield settings._replace(redesigns=False)
        if model.redesign is not None and model.redesign.ready_in is None and settings.repair_cover < whole:
            yield settings
            eager = settings._replace(payback=0.0, usable=0.0, worth_margin=3.0)
            yield eager
            yield eager._replace(lead_margin=4.0)


class PlanSearch:
    """The search for one part's plan."""

    def __init__(self, model: Model, effort: Effort) -> None:
        self.model = model
        self.effort = effort
        self.maker = LevelMaker(model)
        self.largest = min(largest_order(model, extremes(model)), model.orders.largest)
        self._are_shortages_rare = tail_of(model) < _RARE
        self._crowding = _CROWDING_FOR_RARE_SHORTAGES if self._are_shortages_rare else USUAL_CROWDING
        self.runs = _runs(model, effort.draws_under_requirements if model.required else effort.draws, _SHORTAGES_SEEN)
        """About how many paths measure a plan."""

    @cached_property
    def few(self) -> Simulations:
        """The paths on which plans are tuned."""
        settings = max(len(settings_in_use(self.model, Settings())), _USUAL_SETTINGS)
        draws = self.effort.tuning_draws * _USUAL_SETTINGS / settings
        runs = _runs(self.model, draws, _SHORTAGES_IN_TUNING, _MOST_FOR_TUNING * draws)
        return Simulations(self.maker, draw_paths(self.model, runs, self._crowding, stream=1))

    @cached_property
    def many(self) -> Simulations:
        """The paths on which plans are measured. They choose among a few plans at most."""
        return Simulations(self.maker, draw_paths(self.model, self.runs, self._crowding))

    def _first_orders(self, settings: Settings) -> list[int]:
        model = self.model
        covers = [(float(model.horizon), margin) for margin in _MARGINS]
        if settings.redesigns and model.redesign:
            covers += [(model.redesign.lead_time + 2, 2.0), (model.horizon / 2, 0.0)]
        needs = [float(model.timeline.root_chance @ self.maker.needs(*cover, settings)) for cover in covers]
        orders = {min(self.few.allowed(need), self.largest) for need in needs}
        return sorted({0, *orders, *model.supplier.first_orders(model.orders)})

    def starts(self, allowed: Floats) -> list[Descent]:
        """Return a search for each kind of policy, from the order that suits it best."""
        searches = []
        for settings in _kinds_of_policy(self.model, safe=bool((allowed < 1).any())):
            trials = [Trial(order, settings) for order in self._first_orders(settings)]
            judge = Descent(self.few, trials[0], allowed)
            searches.append(Descent(self.few, min(trials, key=judge.merit), allowed))
        return searches

    def tuned(self, allowed: Floats) -> Descent:
        """Return the search that has done best, among those that keep to these risks."""
        progress.checkpoint("drawing futures", 0, STEPS)
        searches = self.starts(allowed)
        for heat, share in enumerate(_STILL_IN_THE_RACE):
            progress.checkpoint("tuning the order and the levels", heat + 1, STEPS)
            searches.sort(key=_merit)
            bar = _merit(searches[0]) + share * abs(_merit(searches[0]))
            searches = [search.run(self.effort.rounds) for search in searches[:_MOST_SEARCHES] if _merit(search) <= bar]
        best = min(searches, key=_merit)

        # The cost jumps at each price break, and at no order, so those get a look of their own.
        supplier = self.model.supplier
        jumps = supplier.first_orders(self.model.orders)
        if supplier.fixed_cost or self.model.orders.minimum or self.model.stock_prices.waiting:
            jumps += [0, self.few.allowed(1)]
        for order in set(jumps) - {best.trial.order}:
            rival = Descent(self.few, best.trial._replace(order=order), allowed)
            if _merit(rival) <= _merit(best) + _STILL_IN_THE_RACE[0] * abs(_merit(best)):
                best = min([best, rival.run(2 * self.effort.rounds)], key=_merit)
        return best

    def _with_margin(self, outcome: Outcome) -> Floats:
        """Return an outcome's risks, raised by the margin for their noise."""
        return np.array([1 - outcome.figures[name].mean + SAFE_ERRORS * outcome.figures[name].error for name in RISKS])

    def meets(self, outcome: Outcome) -> bool:
        """Say whether an outcome keeps to the requirements, with a margin for the noise."""
        allowed = allowed_risks(self.model)
        return bool(((self._with_margin(outcome) <= allowed) | (allowed == 1)).all())

    def _order_step(self, cost: float) -> int:
        """Return how many packs of an order are not worth a search. It is 0 if even one is."""
        units = self.effort.precision * abs(cost) / max(self.model.least_unit_cost, 1e-300)
        return int(min(units, self.maker.deviation(Settings()) / 8)) // self.model.orders.multiple

    def _by_order(self, trial: Trial) -> Outcome | None:
        """Return the policy's outcome at the least order that meets the requirements, if any does."""
        rules = self.model.orders
        outcomes = _Outcomes(self.many)

        def is_enough(packs: int) -> bool:
            return self.meets(outcomes[trial._replace(order=self.many.allowed(packs * rules.multiple))])

        step = max(self._order_step(outcomes[trial].cost), 1)
        most = max(self.largest, trial.order) // rules.multiple
        packs = least(is_enough, trial.order // rules.multiple, step, 0, most)
        if packs is None:
            return None
        enough = trial._replace(order=self.many.allowed(packs * rules.multiple))
        return min((outcomes[each] for each in (enough, trial) if self.meets(outcomes[each])), key=_cost)

    def by_margins(self, trial: Trial) -> Outcome | None:
        """Return the outcome at this order, with the least margins that meet the requirements, if any do."""
        outcomes = _Outcomes(self.many)

        def shifted(steps: int) -> Outcome:
            return outcomes[trial._replace(settings=trial.settings.more_cautious(steps * _SHIFT))]

        steps = least(lambda each: self.meets(shifted(each)), 0, 2, -_MOST_SHIFTS // 8, _MOST_SHIFTS)
        return None if steps is None else min(filter(self.meets, outcomes.values()), key=_cost)

    def safest_settings(self) -> Settings:
        """Return the settings that repair all, scrap nothing, and start any redesign at once."""
        whole = math.log2(self.model.horizon)
        settings = Settings(repair_cover=whole, keep_cover=whole, total_cover=whole, trust=0.0, payback=0.0, usable=0.0)
        return settings.more_cautious(_MOST_SHIFTS)

    def at_order(self, search: Descent, order: int) -> Descent:
        """Return a search that has gone on from another, with this order."""
        return search.at_order(order).run(2 * self.effort.rounds)

    def _safest(self) -> Outcome:
        """Return the outcome of the most cautious policy at the least order that is enough. Raise if none is."""
        trial = Trial(self.largest, self.safest_settings())
        found = self._by_order(trial)
        if found is None:
            figures = self.many.outcome(trial).figures
            reached = Figures(*(round(figures[name].mean, _DIGITS) for name in Figures._fields))
            raise unreachable(self.model.required, reached, self.largest, lambda: None)
        return found

    def _with_caution(self, trial: Trial, finish: Callable[[Trial], Outcome | None]) -> Outcome | None:
        """Return a trial's finished outcome, with wider margins if they pay. Few paths can miss a rare shortage."""
        best = finish(trial)
        is_delicate = self._are_shortages_rare or "no_stockout_probability" in self.model.required
        for shift in _MORE_CAUTION if is_delicate else ():
            safer = finish(trial._replace(settings=trial.settings.more_cautious(shift)))
            if best and (safer is None or safer.cost > best.cost):
                break
            best = safer
        return best

    def _cheapest(self, search: Descent) -> Outcome:
        """Return the cheapest outcome near a search's end."""
        outcomes = _Outcomes(self.many)
        trial = search.trial
        if not self._order_step(outcomes[trial].cost):
            trials = [each.trial for each in self._at_orders_around(search)]
            trial = min(trials, key=lambda each: outcomes[each].cost)
        return self._with_caution(trial, outcomes.__getitem__) or outcomes[trial]

    def _cheapest_that_meets(self, search: Descent) -> Outcome:
        """Return the cheapest outcome near a search's end that meets the requirements."""
        allowed = search.allowed
        outcome = self.many.outcome(search.trial)
        if self.meets(outcome) and search.has_room:
            return outcome
        # The few paths make an error of their own, and the margin takes some of what is allowed.
        error = (search.score.risks + SLIGHT * allowed) / (self._with_margin(outcome) + SLIGHT * allowed)
        search.allowed = np.where(allowed < 1, np.minimum(allowed * error, (1 + allowed) / 2), 1.0)
        search.run(self.effort.rounds)
        if not self._order_step(outcome.cost):
            found = [self.by_margins(each.trial) for each in self._at_orders_around(search)]
            if any(found):
                return min(filter(None, found), key=_cost)
        found = [self._with_caution(search.trial, self._by_order)]
        if found[0] is None or found[0].cost > outcome.cost + _DEAR_ORDER * abs(outcome.cost):
            found.append(self.by_margins(search.trial))
        return min(filter(None, found), key=_cost) if any(found) else self._safest()

    def best(self) -> Outcome:
        """Return the cheapest plan that is found, with its figures from paths that it was not tuned on."""
        search = self.tuned(allowed_risks(self.model))
        progress.checkpoint("measuring the plan", len(_STILL_IN_THE_RACE) + 1, STEPS)
        return self._cheapest_that_meets(search) if self.model.required else self._cheapest(search)

    def _at_orders_around(self, search: Descent) -> list[Descent]:
        """Return searches at the best order and its neighbours, for a part in which one pack matters."""
        rules = self.model.orders
        order = search.trial.order
        orders = {order, rules.rounded_down(order - 1), self.few.allowed(order + 1)}
        searches = sorted((self.at_order(search, each) for each in orders), key=_merit)
        return searches[:2]


class _Outcomes(dict[Trial, Outcome]):
    """Simulates each trial when it is first asked for."""

    def __init__(self, simulations: Simulations) -> None:
        self.simulations = simulations

    def __missing__(self, trial: Trial) -> Outcome:
        self[trial] = self.simulations.outcome(trial)
        return self[trial]


def _merit(search: Descent) -> float:
    return search.merit(search.trial)


def _cost(outcome: Outcome) -> float:
    return outcome.cost
