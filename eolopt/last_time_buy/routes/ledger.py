"""Expected units by period, priced into the components of the cost."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model import Model, Prices
from eolopt.last_time_buy.plan import Periods
from eolopt.last_time_buy.steps.operations import Charge, Choose, Operation, Price, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal


class Ledger:
    def __init__(self, model: Model, operations: list[Operation]) -> None:
        self._model, self._now = model, model.discounts[:-1]
        (self._withdraw,) = (operation for operation in operations if isinstance(operation, Withdraw))
        self._chosen: dict[str, Floats] = {}
        self.components = dict.fromkeys(Prices._fields, 0.0)
        self.short = np.zeros(model.horizon)

    def _pay(self, price: Price, discounted_units: Floats | float) -> None:
        self.components[price.component] = self.components.get(price.component, 0.0) + price.amount * float(
            discounted_units
        )

    def buy(self, units: float) -> None:
        self._pay(Price("purchase", self._model.costs.purchase), units)

    def leave_unmet(self, units: Floats) -> None:
        """[period, phase]"""
        for unmet, own in zip(self._withdraw.unmet, units.T, strict=True):
            self._pay(unmet.price, self._now @ own)
            if unmet.is_short:
                self.short += own

    def record(self, operation: Operation, units: Floats, repairable: Floats | None = None) -> None:
        """The units that a choice has changed; or both stocks, for a charge."""
        if isinstance(operation, Charge) and repairable is not None:
            self._pay(operation.serviceable, self._now @ units)
            self._pay(operation.repairable, self._now @ repairable)
        elif isinstance(operation, Choose | Switch):
            self._pay(operation.price, self._now @ units)
            self._chosen[operation.name] = units

    def dispose(self, serviceable: float, repairable: float) -> None:
        end, discount = disposal(self._model), self._model.discounts[-1]
        self._pay(end.serviceable, discount * serviceable)
        self._pay(end.repairable, discount * repairable)

    def periods(self, serviceable: Floats, low: Floats, high: Floats, repairable: Floats) -> Periods:
        scrapped = self._chosen.get("scrap_serviceable"), self._chosen.get("scrap_repairable")
        return Periods(serviceable, low, high, repairable, self.short, self._chosen["repair"], *scrapped)
