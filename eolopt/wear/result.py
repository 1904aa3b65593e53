"""A repair policy's long-run figures, and the distributions of the level and of the cycle under it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import figure, percent
from eolopt.wear.cycle_length import CycleLength
from eolopt.wear.findings import Findings
from eolopt.wear.level import Level
from eolopt.wear.problem import Wear

_SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WearResult(Result, Findings):
    """Rates are per unit time. The figures are always those of the (s, S) shown, even when `cheapest` is another."""

    problem: Wear
    transient_cdf: list[list[float]]
    level: Level
    cycle: CycleLength

    @cached_property
    def quantiles(self) -> Frame:
        """The levels that the system stays at or below for these shares of the time."""
        return frame({"share_of_time": _SHARES, "level": self.level.quantile(_SHARES)}, "share_of_time")

    @cached_property
    def cycle_quantiles(self) -> Frame:
        """The lengths that these shares of the renewal cycles do not exceed."""
        return frame({"share_of_cycles": _SHARES, "length": self.cycle.quantile(_SHARES)}, "share_of_cycles")

    @cached_property
    def distribution(self) -> Frame:
        """P(level at most this) at the reported levels, in the long run and at the reported times."""
        report = self.problem.report
        timed = {f"at time {time:.10g}": row for time, row in zip(report.times, self.transient_cdf, strict=True)}
        return frame({"level": report.levels, "long run": self.cdf, **timed}, "level")

    @cached_property
    def costs(self) -> Frame:
        """The cost rate by component."""
        return frame(
            {"component": list(self.cost_components), "cost_rate": list(self.cost_components.values())}, "component"
        )

    def _summary(self) -> Summary:
        rule = (
            f"at a visit, restore the level to {self.restore_to:,.4g} if it is "
            f"{self.repair_below:,.4g}{' or lower' if self.repair_below > 0 else ''}"
        )
        decision = f"{rule[0].upper()}{rule[1:]}."
        if self.cheapest == "never-repair":
            decision = (
                f"Never repair: that costs {figure(self.never_repair_cost_rate)} per unit time. "
                f"The best thresholds, below, cost more: {rule}."
            )
        elif self.randomized:
            lots = self.randomized
            decision = (
                f"Repair only a failed system, at {percent(lots['repair_probability'])} of visits, up to "
                f"{lots['restore_to']:,.4g}: "
                f"that costs {figure(lots['cost_rate'])} per unit time. The best thresholds, below, cost more: {rule}."
            )
        facts = []
        if self.cost_rate:
            facts.append(("Cost per unit time", figure(self.cost_rate)))
            facts.append(("Never repairing", figure(self.never_repair_cost_rate)))
        facts += [
            ("Availability", percent(self.availability)),
            ("Repairs per unit time", figure(self.repair_rate)),
            ("Mean level", figure(self.mean_level)),
            ("Mean renewal cycle", figure(self.mean_cycle)),
        ]
        if self.grid:
            facts.append(
                (
                    "Cost on the grid",
                    f"{figure(self.grid['cost_rate'])}, with a grid error of about "
                    f"{figure(float(format(self.grid['error'], '.1g')))}",
                )
            )
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        tables = []
        if self.cdf:
            tables.append(Table("distribution", "Probability of this level or less", brief=True))
        tables.append(Table("quantiles", "The level that it stays at or below, by share of the time", brief=True))
        if self.cost_rate:
            tables.append(Table("costs", "Cost by component", brief=True))
        if self.cycle.exists:
            tables.append(Table("cycle_quantiles", "Quantiles of the renewal cycle"))
        return tables

    def _figures(self) -> dict[str, Any]:
        names = (
            "repair_below restore_to cost_rate availability repair_rate mean_level mean_cycle "
            "never_repair_cost_rate cheapest"
        )
        return {name: getattr(self, name) for name in names.split()}

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("cost_components", "randomized", "grid", "cdf", "transient_cdf")}
