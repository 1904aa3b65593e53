"""What a review reads, refuses and writes."""

import json
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import eolopt

OLD = "part,2025-09,2025-10,2025-11,2025-12\n007,3,5,2,4\n=B,9,7,12,8\nC,0,1,0,0\nC-OLD,1,0,0,0\n"
PARTS = "part,costs.purchase,replaces\n007,10,\n=B,4,\nC,30,C-OLD\nNEW,5,\n"
SINCE = "part,2026-01,2026-02,2026-03\n007,12,15,11\n=B,8,9,10\nC,0,1,0\nC-OLD,0,0,1\n"
LOG = "Part,Date,Qty\n007,2026-01-02,12\n=B,2026-01-20,8\n007,2026-02-03,15\n=B,2026-02-17,9\n"
LOG += "007,2026-03-09,11\n=B,2026-03-30,10\n"


def write(name, text):
    Path(name).write_text(text, "utf-8")
    return name


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    files = {"history": write(folder / "old.csv", OLD), "parts": write(folder / "parts.csv", PARTS)}
    return eolopt.solve(eolopt.Portfolio(**files, defaults={"horizon": 12, "costs": {"shortage": "8x"}}, budget=1000))


@pytest.fixture(autouse=True)
def _files(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    eolopt.write(result, "plan.json")
    write("since.csv", SINCE)


def test_a_list_is_reviewed_worst_first(result):
    review = eolopt.review("plan.json", "since.csv")
    parts = review.parts
    assert (parts.index[0], parts["action"].iloc[0]) == ("007", "find supply")
    assert parts["used"].to_dict() == {"007": 38, "=B": 27, "C": 2}
    assert (parts["stock"] == (result.parts["order_quantity"] - parts["used"]).clip(0)[parts.index]).all()
    assert "was not planned" in review.not_reviewed.loc["NEW", "reason"]
    assert list(review.all_parts.index) == [*parts.index, "NEW"]
    for plan in (result, result.to_dict()):
        assert eolopt.review(plan, pd.read_csv("since.csv", dtype={"part": str})).parts.equals(parts)


def test_the_whole_export_gives_the_same_as_its_end():
    both = [old + new[new.index(",") :] for old, new in zip(OLD.split(), SINCE.split(), strict=True)]
    to_come = [both[0] + ",2026-04,2026-05", *(line.replace("007", "7") + ",," for line in both[1:])]
    for lines in (both, to_come):
        review = eolopt.review("plan.json", write("all.csv", "\n".join(lines)))
        assert review.parts.equals(eolopt.review("plan.json", "since.csv").parts)


def test_a_missing_part_is_zero_only_in_a_log_and_only_if_that_is_plausible():
    wide = eolopt.review("plan.json", write("wide.csv", SINCE[: SINCE.index("C,")]))
    assert "has no row for it" in wide.not_reviewed.loc["C", "reason"]
    log = eolopt.review("plan.json", write("log.csv", LOG + "OTHER,2026-02-11,1\n"))
    assert log.parts["used"].to_dict() == {"007": 38, "=B": 27, "C": 0}
    assert "no row" in log.parts.loc["C", "warning"]
    filtered = eolopt.review("plan.json", write("log.csv", LOG.replace("=B", "D", 1).replace("=B", "E")))
    assert "Check that the export covers it" in filtered.not_reviewed.loc["=B", "reason"]


def test_a_log_that_may_lack_some_time_is_doubted():
    lines = LOG.splitlines()
    for kept, warning in [(lines[:3] + lines[5:], "no demand at all in 2026-02"), (lines[:5], "whether 2026-02 is")]:
        assert warning in eolopt.review("plan.json", write("log.csv", "\n".join(kept))).warnings[0]


def test_a_bad_row_or_count_fails_only_its_own_part():
    review = eolopt.review("plan.json", write("bad.csv", SINCE.replace("9,10", "9,ten")), {"007": -2, "C": 3})
    assert list(review.parts.index) == ["C"]
    assert review.not_reviewed.loc["=B", "reason"].startswith("bad.csv:3")
    assert "on the shelf" in review.not_reviewed.loc["007", "reason"]


def test_counts_come_as_a_table_or_a_mapping():
    table = write("counts.csv", "Material;Description;On Hand\n7;Fan;5\nC;Seal;\nZ;Other;9\n")
    for counts in (table, {7: 5}, pd.Series({"007": 5}), {"007": {"serviceable": 5}}):
        review = eolopt.review("plan.json", "since.csv", counts)
        assert review.parts["stock_basis"].to_dict() == {"007": "counted", "=B": "inferred", "C": "inferred"}
        assert review.parts.loc["007", "stock"] == 5
        assert "The stock counts leave it out" in review.warnings[-1]


def test_an_undated_history_is_lined_up_by_elapsed(run):
    write("undated.csv", SINCE.replace("2026-0", "Month "))
    assert "--elapsed N" in run("review", "plan.json", "undated.csv").stderr
    answer = json.loads(run("review", "plan.json", "undated.csv", "--elapsed", 2, "--part", "007", "--json").stdout)
    assert [(row["part"], row["used"]) for row in answer["parts"]] == [("007", 26)]


def test_an_undated_single_buy(run):
    demand = {"distribution": "poisson", "mean": 9}
    eolopt.write(
        eolopt.solve(eolopt.LastTimeBuy(horizon=12, demand=demand, costs={"purchase": 1, "shortage": 9})), "1.json"
    )
    assert "Name it with --part" in run("review", "1.json", "since.csv").stderr
    assert "the plan has no dates" in run("review", "1.json", "since.csv", "--part", "=B").stderr
    shown = run("review", "1.json", "since.csv", "--part", "=B", "--elapsed", 3, "--stock", 20).stdout
    assert shown.startswith("=B: find supply. Used 27 where 27 were forecast. It is likely to run short by period 5.")


def test_a_named_buy_is_not_set_against_another_parts_demand(result):
    assert eolopt.review(result.part("007"), "since.csv").totals["used"] == 38
    with pytest.raises(eolopt.ScenarioError, match="it has no part '007'"):
        eolopt.review(result.part("007"), write("other.csv", "part,2026-01,2026-02\nX,1,2\n"))


def test_a_doubt_gives_options_that_settle_it(run):
    rows = [line.replace(",2026", ",261,2026") for line in LOG.splitlines()[1:]]
    write("ledger.csv", "\n".join(["Part,Movement Type,Date,Qty", *rows, "007,101,2026-01-10,500"]))
    asked = run("review", "plan.json", "ledger.csv", "--json")
    (question,) = json.loads(asked.stdout)["questions"]
    ((key, value),) = question["choices"][0]["keys"].items()
    options = ["--set", f"{key}={json.dumps(value)}"]
    assert f"# If only '261' is demand:\n{shlex.join(options)}\n" in asked.stderr
    assert json.loads(run("review", "plan.json", "ledger.csv", "--json", *options).stdout)["totals"]["used"] == 65


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (OLD, [], "ends with 2025-12, before the plan starts in 2026-01"),
        (
            SINCE.replace("2026-01,2026-02,2026-03", "2026-03,2026-04,2026-05"),
            [],
            "only in 2026-03, which leaves a gap",
        ),
        (SINCE.replace("2026-01,2026-02,2026-03", "2026-11,2026-12,2027-01"), [], "no period is left"),
        (SINCE.replace("2026-0", "2026Q"), [], "its periods are quarters, and the plan's are months"),
        (SINCE.replace("2026-0", "Q"), ["--elapsed", 3], "its periods are quarters"),
        ("part,2026-01,2026-02\nX,1,2\n", [], "none of the plan's parts"),
        (SINCE, ["--elapsed", 2], "by their dates, 3 periods have passed"),
        (SINCE.replace("2026-0", "Month "), ["--elapsed", 4], "has only 3 periods"),
        (SINCE, ["--set", "tables.period=week"], "the plan counts months"),
        (SINCE, ["--set", "costs.shortage=3"], "only keys under `tables`"),
        (SINCE, ["--part", "0007"], "Did you mean 007?"),
        (SINCE, ["--part", "007", "--redesign-started", "007=2026-02"], "has no redesign"),
        (SINCE, ["--stock", 5], "one part's count"),
        (SINCE, ["--stock", "since.csv"], "no column holds the stock on hand"),
        (SINCE, ["--out", "plan.json"], "own input"),
    ],
)
def test_a_history_that_does_not_continue_the_plan_is_refused(run, history, options, message):
    outcome = run("review", "plan.json", write("history.csv", history), *options)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_weeks_that_begin_on_another_day_are_refused():
    keys = {"period": "week", "start": "2026-01-01", "horizon": 9, "demand": {"distribution": "poisson", "mean": 1}}
    plan = eolopt.solve(eolopt.LastTimeBuy(**keys, costs={"purchase": 1, "shortage": 9}))
    weeks = write("weeks.csv", "part,2026-01-05,2026-01-12,2026-01-19\nA,1,0,2\n")
    with pytest.raises(eolopt.ScenarioError, match="do not begin when the plan's do.*--elapsed 3"):
        eolopt.review(plan, weeks)
    assert eolopt.review(plan, weeks, elapsed=3).totals["used"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: portfolio\n", "not a plan in JSON"),
        ("[1, 2]", "not a plan"),
        ('{"model": "portfolio", "history": "old.csv"}', "a scenario, which has no order yet"),
        ('{"model": "wear", "status": "optimal"}', "model 'wear'"),
        ('{"model": "portfolio", "status": "evaluated", "holdout": 3}', "a back-test"),
        ('{"model": "portfolio", "status": "optimal", "parts": []}', "version 0.1"),
        ('{"model": "last-time-buy", "status": "optimal", "order_quantity": 5}', "version 0.1"),
        ('{"model": "portfolio", "status": "optimal", "parts": 3, "scenarios": {}}', "not a list of parts"),
        ('{"model": "last-time-buy", "status": "optimal", "scenario": {}, "order_quantity": null}', "no single order"),
    ],
)
def test_what_is_not_a_plan_is_refused(run, text, message):
    outcome = run("review", write("other.json", text), "since.csv", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["status"]) == (2, "invalid")
    assert outcome.stderr.startswith("other.json: ")
    assert message in outcome.stderr


def test_every_format_has_every_part(run):
    files = [word for suffix in ("json", "csv", "xlsx", "html") for word in ("--out", f"review.{suffix}")]
    shown = run("review", "plan.json", "since.csv", *files).stdout
    answer = json.loads(Path("review.json").read_text())
    assert "1 more part could not be reviewed" in shown.splitlines()[0]
    assert (answer["model"], answer["status"], answer["method"]) == ("review", "evaluated", "convolution")
    assert answer["check"]["gap"] < 1e-8
    names = [row["part"] for row in answer["parts"] + answer["not_reviewed"]]
    assert [name.lstrip("'") for name in pd.read_csv("review.csv", dtype=str)["part"]] == names
    cells = openpyxl.load_workbook("review.xlsx")["All parts"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    assert Path("review.html").read_text("utf-8").count("data:image/") >= 2


@pytest.mark.parametrize("name", [None, "The fan", "=B"])
def test_a_single_buy_is_set_against_the_row_that_it_was_fitted_to(name):
    demand = {"history": write("old.csv", OLD), "part": "007"}
    part = eolopt.LastTimeBuy(name=name, horizon=12, demand=demand, costs={"purchase": 1, "shortage": 9})
    eolopt.write(eolopt.solve(part), "one.json")
    assert eolopt.review("one.json", "since.csv").parts["used"].to_dict() == {"007": 38}


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_missing_quantity_beside_other_rows_is_pointed_out(blank):
    review = eolopt.review("plan.json", write("log.csv", f"{LOG}007,2026-02-11,{blank}\n"))
    assert review.parts.loc["007", "used"] == 38
    assert "no quantity for 007 in 2026-02" in review.warnings[0]
    assert any(note.startswith("log.csv:8: a quantity is missing") for note in review.notes)
    assert not any("quantity is missing" in note for note in eolopt.review("plan.json", write("log.csv", LOG)).notes)


@pytest.mark.parametrize(("end", "is_doubted"), [("2026-02-10", True), ("2026-03-10", False)])
def test_an_incomplete_last_period_is_pointed_out_only_if_it_is_kept(end, is_doubted):
    rows = [f"007,{day:%Y-%m-%d},1" for day in pd.date_range("2026-01-01", end, freq="2D")]
    review = eolopt.review("plan.json", write("log.csv", "\n".join(["Part,Date,Qty", *rows])), part="007")
    assert any("cover only part of 2026-02" in note for note in review.notes) == is_doubted
    assert any("whether 2026-02 is complete" in warning for warning in review.warnings) == is_doubted
