"""The keys of a part that the rest of its scenario leaves without effect."""

from collections.abc import Iterator
from pathlib import Path

from eolopt.core.errors import Key
from eolopt.core.idle_keys import IdleKeys
from eolopt.demand.keys import Demand, InstalledBase
from eolopt.files.tables.idle_keys import idle_table_keys
from eolopt.files.tables.sources import HeldFrame
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.model.costs import CHARGED_ON
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model

_Reasons = Iterator[tuple[str, str]]
"""Pairs of some dotted keys, with spaces between them, and the reason why they have no effect."""


def _charged_on(stock: str) -> str:
    """Return the keys of the costs that are charged on a stock, with spaces between them."""
    return " ".join(f"costs.{term}" for term, charged in CHARGED_ON.items() if charged == stock)


def _of_demand(demand: Demand, has_a_table: bool) -> _Reasons:
    if not has_a_table:
        yield "demand.part", "demand.history is no table"
    if not demand.forecast_error:
        yield "demand.so_far", "without a demand.forecast_error nothing is learnt from it"
    if demand.history is None:
        yield "demand.decline_error", "the demand is stated, so demand.forecast_error has all of its doubt"
    elif not demand.decline and demand.installed_base is None:
        yield "demand.decline_error", "no decline or installed base is given"
    if isinstance(demand.installed_base, InstalledBase) and demand.mean is None and demand.history is None:
        yield "demand.installed_base.past", "a failure rate needs only the future"


def _of_repairs(model: Model) -> _Reasons:
    speed = "repair.completion_probability repair.turnaround"
    if not model.has_returns:
        keys = f"{speed} repair.capacity costs.repair costs.disposal_repairable policy {_charged_on('repairable')}"
        yield keys, "no unit comes back for repair (repair.repairable_fraction is 0)"
    elif not model.repair.capacity:
        yield f"{speed} costs.repair policy", "repair.capacity is 0"
    elif not model.repair.completion:
        yield "repair.capacity costs.repair policy", "no repair ever ends"


def _of_the_order(model: Model) -> _Reasons:
    if model.orders.maximum == 0:
        yield "order.minimum order.multiple order.fixed_cost order.delivery", "order.maximum is 0"
    if model.offer.breaks and all(least > model.orders.largest for least, _ in model.offer.breaks):
        yield "order.price_breaks", "order.maximum is below every break"
    if not (model.on_order or (model.offer.delivery and model.orders.largest)):
        yield _charged_on("waiting"), "nothing is delivered late, so no demand waits"


def _of_what_may_come(model: Model) -> _Reasons:
    if all(len(phase_out.times) == 1 for phase_out in model.phase_outs):
        yield "foresight sampling.schedules", "no phase-out has an uncertain time"
    elif model.foresight == "none":
        yield "sampling.schedules", "foresight is none"
    if model.features <= {Feature.WAITING_COST} and not model.on_order:
        yield "sampling.seed", "nothing about this part is simulated"
    if model.redesign is not None and model.redesign.ready_in is not None:
        yield "redesign.cost redesign.lead_time", "redesign.ready_in says that it is under way and paid for"


def idle_keys(part: PartKeys, model: Model) -> IdleKeys:
    """Return the keys that can have no effect on this part, each with the reason."""
    history = part.demand.history
    table = history if isinstance(history, Path | HeldFrame) else None
    reasons = (
        *_of_demand(part.demand, table is not None),
        *_of_repairs(model),
        *_of_the_order(model),
        *_of_what_may_come(model),
    )
    idle: dict[Key, str] = {tuple(key.split(".")): reason for keys, reason in reasons for key in keys.split()}
    return idle | idle_table_keys(("demand", "tables"), part.demand.tables, {"history": table})
