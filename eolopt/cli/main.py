"""The `eolopt` command. Each command imports what it needs, so that `--help` stays quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import eolopt
from eolopt.cli.interrupt import stop_on_interrupt
from eolopt.cli.preparing import check, compile_ahead, estimate, example, init, schema
from eolopt.cli.review import review
from eolopt.cli.solving import backtest, export, forecast, frontier, simulate, solve, sweep
from eolopt.cli.streams import guard_streams, lost_output
from eolopt.core.errors import ScenarioError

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


for command in (
    example,
    init,
    solve,
    sweep,
    frontier,
    simulate,
    forecast,
    backtest,
    review,
    schema,
    check,
    export,
    estimate,
):
    app.command()(command)
app.command("compile")(compile_ahead)


def main() -> None:
    """Run the command line. A run that would have succeeded fails if its output could not be written."""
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
