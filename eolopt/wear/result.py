"""A repair policy's long-run figures, and the distributions of the level and of the cycle under it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import figure, percent
from eolopt.wear.cycle_length import CycleLength
from eolopt.wear.findings import LongRunFigures
from eolopt.wear.level import Level
from eolopt.wear.problem import Wear

_SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WearResult(Result, LongRunFigures):
    """The figures of the (s, S) shown, even when `cheapest` is another kind of policy. Rates are per unit time."""

    problem: Wear
    transient_cdf: list[list[float]]
    """For each reported time, the chance of being at or below each reported level."""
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
        """The chance of being at or below each reported level, in the long run and at the reported times."""
        report = self.problem.report
        timed = {f"at time {time:.10g}": row for time, row in zip(report.times, self.transient_cdf, strict=True)}
        return frame({"level": report.levels, "long run": self.cdf, **timed}, "level")

    @cached_property
    def costs(self) -> Frame:
        """The cost rate by component."""
        return frame(
            {"component": list(self.cost_components), "cost_rate": list(self.cost_components.values())}, "component"
        )

    def _decision(self) -> str:
        low = f"{self.repair_below:,.4g}"
        if self.repair_below > 0:
            low += " or lower"
        rule = f"restore the level to {self.restore_to:,.4g} if it is {low}"
        if self.cheapest == "never-repair":
            better = f"Never repair: that costs {figure(self.never_repair_cost_rate)} per unit time."
        elif self.randomized:
            policy = self.randomized
            better = (
                f"Repair only a failed system, at {percent(policy['repair_probability'])} of visits, up to "
                f"{policy['restore_to']:,.4g}: that costs {figure(policy['cost_rate'])} per unit time."
            )
        else:
            return f"At a visit, {rule}."
        return f"{better} The best thresholds, below, cost more: at a visit, {rule}."

    def _summary(self) -> Summary:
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
            error = figure(float(f"{self.grid['error']:.1g}"))
            facts.append(("Cost on the grid", f"{figure(self.grid['cost_rate'])}, with a grid error of about {error}"))
        return Summary(self._decision(), facts)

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
        return {
            "repair_below": self.repair_below,
            "restore_to": self.restore_to,
            "cost_rate": self.cost_rate,
            "availability": self.availability,
            "repair_rate": self.repair_rate,
            "mean_level": self.mean_level,
            "mean_cycle": self.mean_cycle,
            "never_repair_cost_rate": self.never_repair_cost_rate,
            "cheapest": self.cheapest,
        }

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("cost_components", "randomized", "grid", "cdf", "transient_cdf")}
