"""One part's keys: its own columns over the list's defaults, on the list's calendar."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from eolopt.core.calendar import Calendar, Date, End, PeriodName
from eolopt.core.errors import ScenarioError
from eolopt.core.messages import translate
from eolopt.core.problem import Section
from eolopt.demand.scenario import periods_skipped
from eolopt.last_time_buy.inputs.terms import calendar_from

_NO_HISTORY = Calendar()
_STATING = ("mean", "failure_rate", "mtbf", "probabilities")
"""The keys of `demand` that each take the place of a history."""
_DOTTED_STATING = tuple(f"demand.{key}" for key in _STATING)
_SAME_QUANTITY = (
    ("discount_factor", "interest_rate"),
    ("costs.holding_serviceable", "costs.holding_rate"),
    ("repair.completion_probability", "repair.turnaround"),
    _DOTTED_STATING,
)
"""Each of these has the keys that are forms of one quantity."""
_NOT_WITH_A_TABLE = (
    "distribution",
    "variance_to_mean",
    "growth",
    "growth_periods",
    "decline",
    "installed_base",
    "forecast_error",
)
"""The keys of `demand` that do not go with a table of probabilities."""


def is_stated(keys: Mapping[str, Any]) -> bool:
    """Say whether these nested keys state a demand, so that the part needs no history."""
    demand = keys.get("demand") or {}
    return any(demand.get(key) is not None for key in _STATING)


def states_demand(own: Mapping[str, Any]) -> bool:
    """Say whether the dotted keys of a part's own columns state a demand."""
    return not own.keys().isdisjoint(_DOTTED_STATING)


def is_overridden(key: str, own: Collection[str]) -> bool:
    """Say whether a part's own keys take the place of this default, in whichever form they give its quantity."""
    forms = next((forms for forms in _SAME_QUANTITY if key in forms), (key,))
    return any(form in own for form in forms)


def _copied(value: Any) -> Any:
    if isinstance(value, (str, float, int)):  # By far the most are, and the test for a mapping is slow.
        return value
    if isinstance(value, (dict, Mapping)):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def _put(keys: dict[str, Any], key: str, value: Any) -> None:
    *groups, name = key.split(".")
    for group in groups:
        if not isinstance(keys.get(group), dict):
            keys[group] = {}
        keys = keys[group]
    keys[name] = value


def _remove(keys: dict[str, Any], key: str) -> None:
    group, _, name = key.rpartition(".")
    if group:
        keys = keys.get(group) or {}
    keys.pop(name, None)


def _drop_unfitting_defaults(demand: dict[str, Any], own: Mapping[str, Any]) -> None:
    """Remove the defaults that do not suit a part's kind of demand. A list may mix histories, MTBFs and tables."""
    unfitting: list[str] = []
    if demand.get("probabilities") is not None:
        unfitting += _NOT_WITH_A_TABLE
    elif demand.get("distribution") == "table":
        unfitting.append("distribution")
    if demand.get("mtbf") is None:
        unfitting.append("hours_per_year")
        if demand.get("failure_rate") is None and not isinstance(demand.get("installed_base"), Mapping):
            unfitting.append("installed_base")
    for name in unfitting:
        if f"demand.{name}" not in own:
            demand.pop(name, None)


def merged(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the nested defaults, with a part's `own` dotted keys put in.

    Each overrides the default for its quantity, in whichever form that is written.
    """
    keys: dict[str, Any] = _copied(defaults)
    for forms in _SAME_QUANTITY:
        if not own.keys().isdisjoint(forms):
            for form in forms:
                _remove(keys, form)
    for key, value in own.items():
        _put(keys, key, value)
    if keys.get("demand"):
        _drop_unfitting_defaults(keys["demand"], own)
    if "cost" not in (keys.get("redesign") or {}) and not any(key.startswith("redesign.") for key in own):
        keys.pop("redesign", None)  # The defaults' lead time and price are for the parts that have a redesign.
    return keys


def with_distribution(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of a stated demand with its distribution named, as its other keys show it if it is not given."""
    demand = keys["demand"]
    if "probabilities" in demand:
        usual = "table"
    elif "variance_to_mean" in demand:
        usual = "negative-binomial"
    else:
        usual = "poisson"
    return keys | {"demand": {"distribution": usual} | demand}


class _Timing(Section):
    period: PeriodName | None = None
    start: Date | None = None
    horizon: End


class Span(NamedTuple):
    """The periods that a part's forecast must cover."""

    horizon: int
    calendar: Calendar
    skipped: int
    """The periods between the history's last and the plan's first."""


def span_of(keys: Mapping[str, Any], history: Calendar = _NO_HISTORY) -> Span:
    """Return the span that a part's keys ask for, after any history with this calendar."""
    if keys.get("horizon") is None:
        raise ScenarioError("horizon: this key is missing. Add it to `defaults`, or as a column of `parts`.")
    try:
        timing = _Timing.model_validate({key: keys.get(key) for key in _Timing.model_fields})
    except ValidationError as error:
        raise ScenarioError(translate(error, _Timing)) from None
    if history.period not in (None, timing.period):
        raise ScenarioError(
            f"period: the history is by the {history.period}, and so is every forecast from it. "
            "Give one period for the whole list."
        )
    calendar = calendar_from(timing.period, timing.start, history)
    try:
        return Span(calendar.through(timing.horizon), calendar, periods_skipped(history, calendar))
    except ValueError as error:
        raise ScenarioError(f"horizon: {error}") from None
