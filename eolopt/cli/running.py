"""What every command does around its own work: load the input, show progress, report an error, give the answer."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import typer

import eolopt
from eolopt.cli.interrupt import exit_code
from eolopt.core import progress
from eolopt.core.errors import Error, InfeasibleError, ScenarioError


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _error_as_json(error: Error) -> str:
    from eolopt.core.result import plain

    data: dict[str, Any] = {"status": error.status, "message": str(error)}
    if isinstance(error, InfeasibleError):
        data["attainable"] = error.attainable
    if isinstance(error, ScenarioError) and error.questions:
        data["questions"] = error.questions
    return json.dumps(plain(data), indent=2)


@contextmanager
def reporting(as_json: bool = False, shows_progress: bool = True) -> Iterator[None]:
    """Show progress, and turn an error into a message and an exit code."""
    try:
        display = progress.shown(always=True) if shows_progress else nullcontext()
        with display, warnings.catch_warnings():
            warnings.showwarning = _show_warning
            yield
    except Error as error:
        from eolopt.report.terminal import harmless

        if as_json:
            print(_error_as_json(error))
        print(harmless(str(error)), file=sys.stderr)
        raise typer.Exit(error.exit_code) from None
    except MemoryError:
        print("The memory ran out. Use fewer states, periods or parts.", file=sys.stderr)
        raise typer.Exit(Error.exit_code) from None
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        raise typer.Exit(exit_code()) from None


def key_values(options: list[str] | None, flag: str, form: str = "{}") -> dict[str, Any]:
    """Return options of the form KEY=VALUE as a dict, with each value read as YAML.

    `flag` names the option in messages. `form` is put around a value first, as "[{}]" is to make it a list.
    """
    from eolopt.files.scenario import parse_value

    pairs = {}
    for option in options or []:
        key, equals, text = option.partition("=")
        if not equals:
            raise ScenarioError(f"{flag} {option}: write KEY=VALUE, such as {flag} costs.shortage=2500.")
        pairs[key.strip()] = parse_value(form.format(text), f"{flag} {key}")
    return pairs


def load_scenario(scenario: Path, changes: list[str] | None) -> Any:
    """Return the problem in a file, with the changes of `--set`. A bare table is a parts list's history."""
    from eolopt.core.problem import origin_of
    from eolopt.files.tables.sources import TABLE_SUFFIXES

    if scenario.suffix.lower() in TABLE_SUFFIXES:
        return eolopt.Portfolio(history=scenario).replace(key_values(changes, "--set"))
    problem = eolopt.load(scenario, key_values(changes, "--set"))
    for note in origin_of(problem).notes:
        print(note, file=sys.stderr)
    return problem


def deliver(answer: Any, as_json: bool, out: list[Path] | None) -> None:
    """Write a result, a table or a simulation to each file that can be written, and then print it in any case."""
    from eolopt.api.output import write_json
    from eolopt.report.terminal import harmless, show

    messages = []
    failures = []
    with reporting():
        # A page takes longest, so the other files are safe before it is begun.
        for path in sorted(out or [], key=lambda path: path.suffix.lower() == ".html"):
            try:
                eolopt.write(answer, path)
                messages.append(f"Wrote {path}.")
            except Error as error:
                messages.append(str(error))
                failures.append(error)
    with reporting(shows_progress=False):
        if as_json:
            write_json(answer, sys.stdout)
        else:
            show(answer)
    sys.stdout.flush()
    for line in messages:
        print(harmless(line), file=sys.stderr)
    if failures:
        raise typer.Exit(failures[0].exit_code)
    if progress.ending_early.is_set():
        raise typer.Exit(exit_code())


@contextmanager
def answering(
    as_json: bool, out: list[Path] | None, scenario: Path, changes: list[str] | None, resume: Path | None = None
) -> Iterator[Any]:
    """Give the problem, having refused an output that cannot be written before any time is spent on it."""
    from eolopt.api.output import require_writable

    with reporting(as_json):
        problem = load_scenario(scenario, changes)
        for path in out or []:
            require_writable(path, problem)
            if resume and path.resolve() == resume.resolve():
                raise ScenarioError(f"{path} is the file to resume from. Write to another name.")
        yield problem
