"""The commands that help to get ready: to write a scenario, and to compile ahead."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import eolopt
from eolopt.cli.options import Changes, Scenario
from eolopt.cli.running import key_values, load_scenario, reporting
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, suggestion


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
    lines = list(made.found)
    if lines:
        lines.append("")
    lines.append(f"Wrote {out}.")
    if made.to_do:
        lines += ["Left to fill in:", *(f"  {item}" for item in made.to_do)]
    lines.append(f"Then run: eolopt solve {out} --out buy.xlsx")
    print(harmless("\n".join(lines)))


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


def check(scenario: Scenario, changes: Changes = None) -> None:
    """Look for mistakes in a scenario, without solving it."""
    from eolopt.api.models import kind_of
    from eolopt.files.tables.sources import TABLE_SUFFIXES
    from eolopt.report.terminal import harmless

    with reporting():
        problem = load_scenario(scenario, changes)
        inspection = kind_of(problem).inspect(problem)
    sizes = listed(f"{count:,} {what}" for what, count in inspection.sizes.items())
    what = "a demand history" if scenario.suffix.lower() in TABLE_SUFFIXES else f"a valid {problem.model} scenario"
    print(f"{scenario} is {what}, with {sizes}.")
    for concern in inspection.concerns:
        print(harmless(f"Warning: {concern.text}"))


def compile_ahead() -> None:
    """Compile eolopt's inner loops now, so that no later run waits for that.

    It takes about half a minute. Run it once after installing or upgrading, or while building a container.
    """
    from eolopt.api import compiling_ahead

    with reporting():
        for kind in compiling_ahead.compile_ahead():
            print(f"Compiling for {kind}.", flush=True)
    print("Done.")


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
