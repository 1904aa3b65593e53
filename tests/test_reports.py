import csv
import inspect
import json
import re
import zipfile

import pytest
from places import case, example
from python_calamine import CalamineWorkbook

import eolopt
from eolopt.api.examples import examples

NAMES = ["=1+1", "<b>x</b>", "[red]$x^$", "a\x1b[2Jb", "<r><t>a&b</r>"]


@pytest.fixture(scope="module")
def hostile():
    rows = [
        {"state": name, "action": name, "cost": 1, "next": NAMES[i - 1], "measures": {name: 1}}
        for i, name in enumerate(NAMES)
    ]
    return eolopt.MDP(name=NAMES[1], criterion="average", actions=rows)


@pytest.mark.parametrize("name", examples())
def test_every_example_writes_every_format(name, tmp_path):
    result = eolopt.solve(example(name))
    for suffix in ("json", "csv", "xlsx", "html"):
        eolopt.write(result, tmp_path / f"plan.{suffix}")
    assert json.loads((tmp_path / "plan.json").read_text("utf-8")) == result.to_dict()
    sheets = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").sheet_names
    assert len(sheets[sheets.index("Summary") :]) == len(result._tables()) + 2
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "data:image/png" in page
    assert not re.search(
        r"https?:" if result.problem.model == "portfolio" else r"https?:|<script", re.sub(r'base64,[^"]*', "", page)
    )
    assert "<table" in result._repr_html_()
    assert "method" in dict(inspect.getmembers(result))  # No attribute raises when it is read.
    for figure in eolopt.plot(result).values():
        assert all(axes.get_ylabel() for axes in figure.axes)
        assert figure.axes[-1].get_xlabel()


@pytest.mark.parametrize(
    ("command", "name"), [*(("solve", name) for name in examples()), ("frontier", "notice"), ("backtest", "notice")]
)
def test_tables_fit_a_hundred_columns(command, name, run):
    printed = run(command, examples()[name]).stdout
    paragraphs = printed.split("\n\n")
    tables = [text for text in paragraphs if "──" in text or "Checked by" in text]
    assert tables
    assert max(len(line) for text in tables for line in text.splitlines()) <= 100


def test_a_simulated_share_keeps_its_digits_beside_a_large_cost(run):
    printed = run("simulate", examples()["notice"], "--runs", 200).stdout
    assert re.search(r"^fill_rate .* 97\.01%$", printed, re.MULTILINE)


def test_names_stay_text_everywhere(hostile, tmp_path, run):
    result = eolopt.solve(hostile)
    for suffix in ("csv", "xlsx", "html"):
        eolopt.write(result, tmp_path / f"plan.{suffix}")
    assert list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))[1][:2] == ["'=1+1", "'=1+1"]
    assert CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_name("Actions").to_python()[1][0] == "=1+1"
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as book:
        assert not any(re.search(b"<f>|<r>", book.read(member)) for member in book.namelist())
    for page in ((tmp_path / "plan.html").read_text("utf-8"), result._repr_html_()):
        assert ("<b>" in page, "&lt;b&gt;x" in page) == (False, True)
    (tmp_path / "mdp.json").write_text(json.dumps(hostile.to_dict()))
    printed = run("solve", tmp_path / "mdp.json").stdout
    assert ("[red]$x^$" in printed, "\x1b" in printed) == (True, False)


def test_a_failed_write_leaves_the_old_file_whole(hostile, tmp_path, monkeypatch):
    def disk_full(document, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("eolopt.report.sheets.write_csv", disk_full)
    (tmp_path / "plan.csv").write_text("old")
    with pytest.raises(eolopt.ScenarioError, match="no space left"):
        eolopt.write(eolopt.solve(hostile), tmp_path / "plan.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.csv", "old")]


def test_tables_and_simulations_are_drawn_and_written(tmp_path):
    part = case("last-time-buy/small")
    answers = {
        "sweep": eolopt.sweep(part, {"policy": ["optimal", "push"], "costs.repair": [25, 75, -1]}),
        "curve": eolopt.frontier(example("production"), "P2"),
        "runs": eolopt.simulate(eolopt.solve(part), 100),
        "calibration": eolopt.backtest(example("portfolio")),
    }
    for figure, answer in answers.items():
        assert next(iter(eolopt.plot(answer))) == figure
        for suffix in ("json", "csv", "xlsx", "html"):
            eolopt.write(answer, tmp_path / f"{figure}.{suffix}")
    assert json.loads((tmp_path / "sweep.json").read_text())[2]["order_quantity"] is None
