"""The `eolopt` command. Each command imports what it needs, so that `--help` stays quick."""

import atexit
import gc
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import eolopt
from eolopt.cli.interrupt import stop_on_interrupt
from eolopt.cli.options import AsJson, Changes, Method, Out, Resume, Scenario, Scheduler, TimeLimit, Workers
from eolopt.cli.review import review
from eolopt.cli.running import answering, deliver, key_values, load_scenario, reporting
from eolopt.cli.streams import guard_streams, lost_output
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, suggestion

app = typer.Typer(
    help="Exact decisions for parts and equipment near the end of their life.\n\n"
    "You describe a problem in a YAML file, called a scenario, and eolopt says what to do. To try an example:\n\n"
    "\b\n  eolopt example last-time-buy > part.yaml\n  eolopt solve part.yaml\n\n"
    "To get a buy list from your own demand history and parts list:\n\n"
    "\b\n  eolopt init history.xlsx parts.xlsx\n  eolopt solve scenario.yaml --out buy.xlsx",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"eolopt {eolopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The example's name. Leave it out to list the examples.")] = None,
) -> None:
    """Print an example scenario to start from.

    If the example has tables, the scenario and its tables are also written to the current folder.
    """
    from eolopt.api.examples import examples, unpack

    known = examples()
    with reporting():
        if name is None:
            for title, path in known.items():
                print(f"{title:<16}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        elif name.lower() in known:
            if written := unpack(known[name.lower()], Path()):
                print(f"Wrote {listed(written)}.", file=sys.stderr)
            print(known[name.lower()].read_text("utf-8"), end="")
        else:
            raise ScenarioError(f"There is no example {name!r}. {suggestion(name, known)}")


@app.command()
def init(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="A table of past demand and, if you have one, a parts list with prices and stock. "
            "They can be CSV or Excel files."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The name of the scenario file to write.")] = Path(
        "scenario.yaml"
    ),
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Say how to read the files, such as tables.period=month to add up demand by month. Can be repeated.",
        ),
    ] = None,
) -> None:
    """Write a scenario for your own demand history and parts list.

    It says how it read your files, and what is left for you to fill in. It never overwrites a file.
    """
    from eolopt.api.starting import write_starter
    from eolopt.report.terminal import harmless

    with reporting():
        made = write_starter(files, out, key_values(changes, "--set"))
    lines = [*made.found, f"\nWrote {out}." if made.found else f"Wrote {out}."]
    if made.to_do:
        lines += ["Left to fill in:", *(f"  {item}" for item in made.to_do)]
    print(harmless("\n".join([*lines, f"Then run: eolopt solve {out} --out buy.xlsx"])))


@app.command()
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
    with answering(as_json, out, scenario, changes) as problem:
        if part is not None:
            from eolopt.api.parts import require_part

            require_part(problem, part)
        result = eolopt.solve(problem, method, time_limit, workers=workers, scheduler=scheduler, resume=resume)
        if part is not None:
            result = result.part(part)
    deliver(result, as_json, out)


@app.command()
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
    with answering(as_json, out, scenario, changes) as problem:
        grid = key_values(vary, "--vary", "[{}]")
        table = eolopt.sweep(problem, grid, method, time_limit, workers=workers, scheduler=scheduler, resume=resume)
    deliver(table, as_json, out)


@app.command()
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


@app.command()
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


@app.command()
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


app.command()(review)


@app.command()
def schema(
    markdown: Annotated[
        bool,
        typer.Option(
            "--markdown", help="Print a table of every key, with its meaning and default, in place of the JSON Schema."
        ),
    ] = False,
) -> None:
    """Describe the keys that a scenario can have.

    It prints a JSON Schema, with which an editor can check a scenario as you type. To read it yourself, add --markdown.
    """
    from eolopt.api.schema import json_schema, key_reference

    print(key_reference() if markdown else json.dumps(json_schema(), indent=2))


@app.command()
def check(scenario: Scenario, changes: Changes = None) -> None:
    """Look for mistakes in a scenario, without solving it."""
    from eolopt.api.models import kind_of

    with reporting():
        problem = load_scenario(scenario, changes)
        sizes = listed(f"{count:,} {what}" for what, count in kind_of(problem).size(problem).items())
    print(f"{scenario} is a valid {problem.model} scenario, with {sizes}.")


@app.command()
def export(
    scenario: Scenario,
    file: Annotated[Path, typer.Argument(help="The file to write. Its name ends in .lp or .mps.")],
    changes: Changes = None,
) -> None:
    """Write the optimization model to a file, for another solver."""
    with reporting():
        eolopt.export(load_scenario(scenario, changes), file)
    print(f"Wrote {file}.", file=sys.stderr)


@app.command()
def estimate(
    table: Annotated[
        Path,
        typer.Argument(
            help="A table of inspections, with the columns time, level and repaired (yes or no). Give the level "
            "found at each inspection. If it was repaired, give the new level in a column restored_to."
        ),
    ],
    repair_below: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL",
            help="The level at or below which the system was repaired. "
            "Give it if the rows of repairs hold only the level after the repair.",
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Say how to read the table, such as tables.decimal=comma. Can be repeated.",
        ),
    ] = None,
) -> None:
    """Estimate how fast a system wears, from its inspections.

    It prints the drift (the mean change in level per unit time) and the variance, as lines to paste into a wear
    scenario.
    """
    with reporting():
        keys = {key.removeprefix("tables."): value for key, value in key_values(changes, "--set").items()}
        found = eolopt.estimate_wear(table, repair_below, **keys)
    print(f"drift: {found.drift:.6g}  # standard error {found.drift_error:.2g}")
    print(f"variance: {found.variance:.6g}  # standard error {found.variance_error:.2g}")
    for note in (f"From {found.intervals:,} intervals.", *found.notes):
        print(f"# {note}")


def main() -> None:
    guard_streams()
    stop_on_interrupt()
    # The libraries hold many long-lived objects, and scanning them at start-up and at exit takes a fifth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="eolopt")
    except SystemExit as ending:
        if not ending.code and (message := lost_output()):
            print(message, file=sys.stderr)
            sys.exit(ScenarioError.exit_code)
        raise
