"""The commands that put a question to a scenario."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import eolopt
from eolopt.cli.options import AsJson, Changes, Method, Out, Resume, Scenario, Scheduler, TimeLimit, Workers
from eolopt.cli.running import answering, deliver, key_values, load_scenario, reporting


def solve(
    scenario: Scenario,
    as_json: AsJson = False,
    changes: Changes = None,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
    part: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show the full answer for this one part of a parts list.")
    ] = None,
) -> None:
    """Solve a scenario, and say what to do."""
    with answering(as_json, out, scenario, changes, resume) as problem:
        if part is not None:
            from eolopt.api.parts import require_part

            require_part(problem, part)
        result = eolopt.solve(problem, method, time_limit, workers=workers, scheduler=scheduler, resume=resume)
        if part is not None:
            result = result.part(part)
    deliver(result, as_json, out)


def sweep(
    scenario: Scenario,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,C",
            help="A key of the scenario and the values to try, such as costs.shortage=500,1000,2000. "
            "Repeat it to try every combination of several keys.",
        ),
    ],
    as_json: AsJson = False,
    changes: Changes = None,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
) -> None:
    """Show how the answer changes with some of the inputs.

    The scenario is solved once for every combination of the values that you give with --vary.
    """
    with answering(as_json, out, scenario, changes, resume) as problem:
        grid = key_values(vary, "--vary", "[{}]")
        table = eolopt.sweep(problem, grid, method, time_limit, workers=workers, scheduler=scheduler, resume=resume)
    deliver(table, as_json, out)


def frontier(
    scenario: Scenario,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What to vary. For a last-time buy, fill_rate (the default) or no_stockout_probability. For a "
            "parts list, fill_rate or parts_expected_short. For production or mdp, the name of a product or a measure.",
        ),
    ] = None,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Show what each level of service or throughput costs."""
    with answering(as_json, out, scenario, changes) as problem:
        table = eolopt.frontier(problem, against)
    deliver(table, as_json, out)


def simulate(
    scenario: Scenario,
    runs: Annotated[int, typer.Option(metavar="N", help="How many random futures to simulate.")] = 10_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same random futures.")] = 0,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Show how widely a plan's cost and service can vary.

    The scenario is solved, and its plan is then followed through many random futures.
    """
    with answering(as_json, out, scenario, changes) as problem:
        simulation = eolopt.simulate(eolopt.solve(problem), runs, seed)
    deliver(simulation, as_json, out)


def forecast(
    scenario: Annotated[
        Path, typer.Argument(help="The scenario of a parts list, or just a table of past demand.", show_default=False)
    ],
    horizon: Annotated[
        str | None,
        typer.Option(metavar="END", help="How far to forecast: periods, a length such as '5 years', or the last date."),
    ] = None,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Forecast each part's demand, with no need for prices.

    A CSV file gets the mean of every period, and can take the place of a history as a scenario's `forecast`.
    """
    with answering(as_json, out, scenario, changes) as problem:
        result = eolopt.forecast(problem, horizon)
    deliver(result, as_json, out)


def backtest(
    scenario: Annotated[
        Path, typer.Argument(help="The scenario of a parts list, or just a table of past demand.", show_default=False)
    ],
    holdout: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many periods to hide at the end of the history. By default, half of them."),
    ] = None,
    shortage_ratio: Annotated[
        float | None,
        typer.Option(
            metavar="RATIO",
            help="The cost of being one unit short, as a multiple of the unit's price. "
            "By default it comes from the scenario, or else is 5.",
        ),
    ] = None,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Test the forecasts on your own demand history.

    The end of the history is hidden, and each part is planned from the rest. The promised chance of no stock-out is
    then compared with the share of parts that really lasted.
    """
    with answering(as_json, out, scenario, changes) as problem:
        result = eolopt.backtest(problem, holdout, shortage_ratio)
    deliver(result, as_json, out)


def export(
    scenario: Scenario,
    file: Annotated[Path, typer.Argument(help="The file to write. Its name ends in .lp or .mps.")],
    changes: Changes = None,
) -> None:
    """Write the optimization model to a file, for another solver."""
    with reporting():
        eolopt.export(load_scenario(scenario, changes), file)
    print(f"Wrote {file}.", file=sys.stderr)
