"""Results, tables and simulations as figures and as files."""

from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, TypeAlias

from eolopt.api.models import kind_of
from eolopt.core import progress
from eolopt.core.errors import ScenarioError
from eolopt.core.problem import Problem, origin_of
from eolopt.core.result import Frame, Result, plain
from eolopt.core.simulation import Simulation
from eolopt.core.watching import files_of
from eolopt.core.words import listed
from eolopt.files.text import replacing
from eolopt.report.document import document_of, main_table, table_data
from eolopt.report.json_text import json_pieces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eolopt.portfolio.result import PortfolioResult

Answer: TypeAlias = "Result | Simulation | Frame"
_FORMATS = (".json", ".csv", ".xlsx", ".html")
_PIECES_AT_ONCE = 2_000


def _require_answer(answer: object) -> None:
    if not (isinstance(answer, Result | Simulation) or hasattr(answer, "itertuples")):
        raise ScenarioError(
            f"{type(answer).__name__} is not a result, a table or a simulation. Solve the problem first."
        )


def write_json(answer: Answer, stream: TextIO) -> None:
    """Write an answer to a stream as JSON, a few thousand pieces at a time."""
    data = answer.to_dict() if isinstance(answer, Result | Simulation) else plain(table_data(answer))
    pieces = chain(json_pieces(data), "\n")
    while text := "".join(islice(pieces, _PIECES_AT_ONCE)):
        stream.write(text)


def plot(answer: Answer) -> "dict[str, Figure]":
    """Draw the charts of an answer.

    Args:
        answer: A result, a simulation, or the frame that `sweep`, `frontier` or `phase_out_timing` returned.

    Returns:
        {name: Matplotlib figure}. Nothing is shown or saved; call a figure's `savefig` to keep it.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> sorted(eolopt.plot(eolopt.solve(part)))
    ['orders', 'stock']
    """
    _require_answer(answer)
    if isinstance(answer, Result):
        return kind_of(answer.problem).figures(answer)
    from eolopt.report import plots

    return plots.of_simulation(answer) if isinstance(answer, Simulation) else plots.of_table(answer)


def require_writable(path: Path, problem: Problem | None) -> None:
    """Raise ScenarioError if the path has an unknown ending or no folder, or is one of the problem's inputs."""
    if path.suffix.lower() not in _FORMATS:
        raise ScenarioError(f"{path}: the name must end in {listed(_FORMATS, 'or')}.")
    if not path.absolute().parent.is_dir():
        raise ScenarioError(f"{path}: its folder does not exist. Create it first.")
    if problem is not None and path.exists():
        inputs = [*files_of(problem), Path(origin_of(problem).file)]
        if any(source.exists() and source.samefile(path) for source in inputs):
            raise ScenarioError(f"{path} is this scenario's own input. Write to another name.")


def _list_figures(result: "PortfolioResult") -> "dict[str, Figure]":
    """Return the figures of a buy list's page: its frontier, if one is to be drawn, and then its usual charts."""
    from eolopt.portfolio.explain.plots import frontier_figures
    from eolopt.portfolio.frontier import frontier_to_draw
    from eolopt.portfolio.result import plans_behind

    table = frontier_to_draw(result.problem, plans_behind(result))
    if table is None:
        return plot(result)
    return frontier_figures(table, result.totals) | plot(result)


def _page(answer: Answer) -> str:
    from eolopt.portfolio.result import PortfolioResult
    from eolopt.report.list_page import list_page
    from eolopt.report.page import page

    if isinstance(answer, PortfolioResult):
        with progress.shown():
            return list_page(answer, document_of(answer), _list_figures(answer))
    return page(document_of(answer), plot(answer))


def write(answer: "Answer | Problem", path: str | Path) -> None:
    """Write an answer or a problem to a file. Nothing is returned.

    An existing file is replaced only once the new one is whole.

    Args:
        answer: A result, a simulation, a frame such as that of `sweep`, or a problem.
        path: The file, whose ending chooses the format. An answer is written as .json, .csv (its main table only),
            .xlsx or .html. A problem is written as a .yaml scenario, with its frames and arrays in Parquet tables
            beside it.

    >>> import json, pathlib, tempfile
    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     eolopt.write(eolopt.solve(part), path := pathlib.Path(folder, "plan.json"))
    ...     json.loads(path.read_text("utf-8"))["order_quantity"]
    28
    """
    if isinstance(answer, Problem):
        from eolopt.api.saving import write_scenario

        write_scenario(answer, Path(path))
        return
    _require_answer(answer)
    path = Path(path)
    require_writable(path, answer.problem if isinstance(answer, Result) else None)
    with replacing(path) as scratch:
        if scratch.suffix == ".json":
            with scratch.open("w", encoding="utf-8") as file:
                write_json(answer, file)
        elif scratch.suffix == ".html":
            scratch.write_text(_page(answer), "utf-8")
        elif scratch.suffix == ".csv":
            from eolopt.report.sheets import write_csv

            write_csv(main_table(answer), scratch)
        else:
            from eolopt.report.sheets import write_workbook

            write_workbook(document_of(answer), scratch)
