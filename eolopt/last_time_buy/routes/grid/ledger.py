"""Expected units by period, priced into the components of the cost."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.costs import ByStock, Prices
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Periods, Usage
from eolopt.last_time_buy.steps.operations import Charge, Choose, Operation, Price, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal


class Ledger:
    """The account of one plan. `flow.py` enters the expected units of each operation, and reads off `components`."""

    def __init__(self, model: Model, operations: list[Operation]) -> None:
        self._model = model
        self._discounts = model.discounts[:-1]
        (self._withdraw,) = (operation for operation in operations if isinstance(operation, Withdraw))
        self._chosen: dict[str, Floats] = {}
        self.components = dict.fromkeys(Prices._fields, 0.0)
        self.short = np.zeros(model.horizon)
        """The expected units short in each period."""
        self._new_design = 0.0
        self._leftover = 0.0

    def _pay(self, price: Price, discounted_units: Floats | float) -> None:
        cost = price.amount * float(discounted_units)
        self.components[price.component] = self.components.get(price.component, 0.0) + cost

    def buy(self, orders: Ints, chances: Floats) -> None:
        """Pay for the orders, each of which is placed with some chance."""
        self.components["purchase"] += float(chances @ self._model.purchase_cost(orders))

    def leave_unmet(self, units: Floats) -> None:
        """Pay for the demand that finds no stock, which is [period, phase]."""
        for unmet, own in zip(self._withdraw.unmet, units.T, strict=True):
            self._pay(unmet.price, self._discounts @ own)
            if unmet.is_short:
                self.short += own
            else:
                self._new_design += float(own.sum())

    def record(self, choice: Choose | Switch, units: Floats) -> None:
        """Pay for the units that a choice has changed in each period."""
        self._pay(choice.price, self._discounts @ units)
        self._chosen[choice.name] = units

    def charge(self, charge: Charge, stocks: ByStock) -> None:
        """Pay for the units in each stock in each period."""
        for stock, price in charge.prices:
            self._pay(price, self._discounts @ getattr(stocks, stock))

    def dispose(self, serviceable: float, repairable: float) -> None:
        """Pay for the units that are left at the horizon."""
        left = ByStock(on_hand=serviceable, repairable=repairable)
        for stock, price in disposal(self._model).prices:
            self._pay(price, self._model.discounts[-1] * getattr(left, stock))
        self._leftover = float(serviceable)

    def usage(self, ran_short: Floats, waiting_probability: float) -> Usage:
        """Return what becomes of the units. `ran_short` is the chance of a shortage by the end of each period."""
        repairs = float(self._chosen["repair"].sum())
        waiting = min(float(waiting_probability), 1.0)
        return Usage(np.minimum(ran_short, 1.0), self._leftover, repairs, self._new_design, waiting)

    def periods(self, serviceable: Floats, low: Floats, high: Floats, repairable: Floats) -> Periods:
        """Return the table by period: these stocks, with the shortages and the choices that were entered."""
        scrapped = self._chosen.get("scrap_serviceable"), self._chosen.get("scrap_repairable")
        return Periods(serviceable, low, high, repairable, self.short, self._chosen["repair"], *scrapped)
