"""The methods by which a last-time buy's result says what to do in a given period and stock."""

from abc import ABC, abstractmethod
from collections import defaultdict

from eolopt.last_time_buy.explain.details import Readout
from eolopt.last_time_buy.explain.look_up import Decision
from eolopt.last_time_buy.model.part import Stocks


class Decisions(ABC):
    """The base class that gives a result `decision` and `action`."""

    @property
    @abstractmethod
    def _readout(self) -> Readout: ...

    def decision(
        self,
        period: int | str,
        serviceable: int,
        repairable: int = 0,
        *,
        used: int | None = None,
        redesign_started: int | str | None = None,
        after_shortage: bool = False,
        pending: str | None = None,
    ) -> dict[Decision, float]:
        """Say what to repair and scrap, and whether to start the redesign, once a period's demand has been met.

        Args:
            period: The period, as a number from 0 or as a date.
            serviceable: The units that are ready for use. Before a delivery, add the units that are due, and subtract
                the demand that is waiting for them.
            repairable: The units that are waiting for repair.
            used: The units asked for from period 0 through this one, whether or not they were supplied. Give it if the
                part has a forecast error.
            redesign_started: The period or date in which a redesign that is under way was started.
            after_shortage: Whether the part has run short already. That matters under a required chance of no
                stock-out.
            pending: The phase-outs that are still to come, written as in the index of `repair_policy`. It is needed
                only while their times are uncertain.

        Returns:
            {decision: probability}. There is one decision unless the plan chooses at random to meet a requirement. A
                decision has the units to `repair`, `scrap_serviceable` and `scrap_repairable`, and `start_redesign`.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> eolopt.solve(part).decision(period=3, serviceable=20)
        {Decision(repair=0, scrap_serviceable=0, scrap_repairable=0, start_redesign=False): 1.0}
        """
        stock = Stocks(serviceable, repairable)
        return self._readout.look_up(period, stock, used, redesign_started, after_shortage, pending)

    def action(
        self,
        period: int | str,
        serviceable: int,
        repairable: int,
        *,
        used: int | None = None,
        redesign_started: int | str | None = None,
        after_shortage: bool = False,
        pending: str | None = None,
    ) -> dict[int, float]:
        """Say how many units to send to repair once a period's demand has been met. `decision` gives the rest too.

        Args:
            period: The period, as a number from 0 or as a date.
            serviceable: The units that are ready for use. Before a delivery, add the units that are due, and subtract
                the demand that is waiting for them.
            repairable: The units that are waiting for repair.
            used: The units asked for from period 0 through this one, whether or not they were supplied. Give it if the
                part has a forecast error.
            redesign_started: The period or date in which a redesign that is under way was started.
            after_shortage: Whether the part has run short already. That matters under a required chance of no
                stock-out.
            pending: The phase-outs that are still to come, written as in the index of `repair_policy`. It is needed
                only while their times are uncertain.

        Returns:
            {units to send to repair: probability}. There is one entry unless the plan chooses at random to meet a
                requirement.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> eolopt.solve(part).action(period=3, serviceable=20, repairable=0)
        {0: 1.0}
        """
        stock = Stocks(serviceable, repairable)
        decisions = self._readout.look_up(period, stock, used, redesign_started, after_shortage, pending)
        repairs: dict[int, float] = defaultdict(float)
        for decision, chance in decisions.items():
            repairs[decision.repair] += chance
        return dict(repairs)
