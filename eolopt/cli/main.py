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
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, suggestion

app = typer.Typer(
    help="Exact decisions for parts and equipment near the end of their life.\n\n"
    "Start with: eolopt example last-time-buy > part.yaml && eolopt solve part.yaml\n\n"
    "Or with your own files: eolopt init history.xlsx parts.xlsx",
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
def example(name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None) -> None:
    """Print a commented example scenario. One that has tables writes its files to this folder too."""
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
    files: Annotated[list[Path], typer.Argument(help="A demand history, and a parts list if you have one.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")] = Path("scenario.yaml"),
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="State part of a layout, such as tables.period=month."),
    ] = None,
) -> None:
    """Look at your own files, and write a scenario for them. It overwrites nothing."""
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
    part: Annotated[str | None, typer.Option(metavar="NAME", help="Show this part of a portfolio in full.")] = None,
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
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,C", help="A key and its values; repeat it for a grid.")],
    as_json: AsJson = False,
    changes: Changes = None,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
) -> None:
    """Solve a scenario for every combination of some values."""
    with answering(as_json, out, scenario, changes) as problem:
        grid = key_values(vary, "--vary", "[{}]")
        table = eolopt.sweep(problem, grid, method, time_limit, workers=workers, scheduler=scheduler, resume=resume)
    deliver(table, as_json, out)


@app.command()
def frontier(
    scenario: Scenario,
    against: Annotated[str | None, typer.Option(help="A service level, a product or a measure.")] = None,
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
    runs: int = 10_000,
    seed: int = 0,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Solve a scenario, and play the answer out many times."""
    with answering(as_json, out, scenario, changes) as problem:
        simulation = eolopt.simulate(eolopt.solve(problem), runs, seed)
    deliver(simulation, as_json, out)


@app.command()
def backtest(
    scenario: Annotated[
        Path, typer.Argument(help="A portfolio scenario, or just a history table.", show_default=False)
    ],
    holdout: Annotated[int | None, typer.Option(help="The periods to hide; half by default.")] = None,
    shortage_ratio: Annotated[float | None, typer.Option(help="A unit short over a unit bought.")] = None,
    as_json: AsJson = False,
    changes: Changes = None,
    out: Out = None,
) -> None:
    """Test the forecasts' promises on the end of your own history."""
    with answering(as_json, out, scenario, changes) as problem:
        result = eolopt.backtest(problem, holdout, shortage_ratio)
    deliver(result, as_json, out)


app.command()(review)


@app.command()
def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the key reference instead.")] = False,
) -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from eolopt.api.schema import json_schema, key_reference

    print(key_reference() if markdown else json.dumps(json_schema(), indent=2))


@app.command()
def check(scenario: Scenario, changes: Changes = None) -> None:
    """Validate a scenario, and print its size."""
    from eolopt.api.models import kind_of

    with reporting():
        problem = load_scenario(scenario, changes)
        sizes = listed(f"{count:,} {what}" for what, count in kind_of(problem).size(problem).items())
    print(f"{scenario} is a valid {problem.model} scenario, with {sizes}.")


@app.command()
def export(
    scenario: Scenario, file: Annotated[Path, typer.Argument(help="An .lp or .mps file.")], changes: Changes = None
) -> None:
    """Write a scenario's program for another solver."""
    with reporting():
        eolopt.export(load_scenario(scenario, changes), file)
    print(f"Wrote {file}.", file=sys.stderr)


@app.command()
def estimate(
    table: Annotated[Path, typer.Argument(help="A table of time, level and repaired.")],
    repair_below: Annotated[float | None, typer.Option(help="The repair threshold that was in use.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Such as tables.decimal=comma.")
    ] = None,
) -> None:
    """Estimate a wearing system's drift and variance, as lines for its scenario."""
    with reporting():
        keys = {key.removeprefix("tables."): value for key, value in key_values(changes, "--set").items()}
        found = eolopt.estimate_wear(table, repair_below, **keys)
    print(f"drift: {found.drift:.6g}  # standard error {found.drift_error:.2g}")
    print(f"variance: {found.variance:.6g}  # standard error {found.variance_error:.2g}")
    for note in (f"From {found.intervals:,} intervals.", *found.notes):
        print(f"# {note}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console with a legacy code page must not fail on a part's name.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    stop_on_interrupt()
    # The libraries hold many long-lived objects, and scanning them at start-up and at exit takes a fifth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="eolopt")
