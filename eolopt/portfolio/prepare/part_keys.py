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

_STATING = ("mean", "failure_rate", "mtbf", "probabilities")
"""The keys of `demand` that each take the place of a history."""
_SAME_QUANTITY = (
    ("discount_factor", "interest_rate"),
    ("costs.holding_serviceable", "costs.holding_rate"),
    ("repair.completion_probability", "repair.turnaround"),
    tuple(f"demand.{key}" for key in _STATING),
)
_NOT_WITH_A_TABLE = (
    "distribution",
    "variance_to_mean",
    "growth",
    "growth_periods",
    "decline",
    "installed_base",
    "forecast_error",
)


def is_stated(keys: Mapping[str, Any]) -> bool:
    """Whether the part needs no history."""
    demand = keys.get("demand") or {}
    return any(demand.get(key) is not None for key in _STATING)


def states_demand(own: Mapping[str, Any]) -> bool:
    """The same of a part's own columns."""
    return not own.keys().isdisjoint(_SAME_QUANTITY[-1])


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
    ((keys.get(group) or {}) if group else keys).pop(name, None)


def _drop_unfitting_defaults(demand: dict[str, Any], own: Mapping[str, Any]) -> None:
    """A list may mix parts that have a history, an MTBF or a table. Each takes the defaults that suit its own kind."""
    unfitting: list[str] = []
    if demand.get("probabilities") is not None:
        unfitting += _NOT_WITH_A_TABLE
    elif demand.get("distribution") == "table":
        unfitting.append("distribution")
    if demand.get("mean") is None:
        unfitting += ("growth", "growth_periods")
    if demand.get("mtbf") is None:
        unfitting.append("hours_per_year")
        if demand.get("failure_rate") is None and not isinstance(demand.get("installed_base"), Mapping):
            unfitting.append("installed_base")
    for name in unfitting:
        if f"demand.{name}" not in own:
            demand.pop(name, None)


def merged(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """`own` has dotted keys. Each overrides the default for its quantity, in whichever form that is written."""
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
    """A part that states its demand need not name the distribution, where its other keys show it."""
    demand = keys["demand"]
    usual = "table" if "probabilities" in demand else "negative-binomial" if "variance_to_mean" in demand else "poisson"
    return keys | {"demand": {"distribution": usual} | demand}


class _Timing(Section):
    period: PeriodName | None = None
    start: Date | None = None
    horizon: End


class Span(NamedTuple):
    horizon: int
    calendar: Calendar
    skipped: int
    """The periods between the history's last and the plan's first."""


def span_of(keys: Mapping[str, Any], history: Calendar) -> Span:
    """The periods that a part's forecast must cover."""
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
