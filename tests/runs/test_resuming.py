"""What a resume file keeps, and what it survives."""

import errno
import itertools
import os

import pandas as pd
import pytest
from places import ROOT

import eolopt
from eolopt.core.journal import Journal
from eolopt.portfolio.plan import one_by_one

PARTS = pd.DataFrame({"part": list("abc"), "demand.mean": [1, 2, 3], "costs.shortage": [50, 50, 0]})
LIST = eolopt.Portfolio(parts=PARTS, defaults={"horizon": 6, "costs": {"purchase": 10}})


def test_a_solvers_failure_is_tried_again_and_a_fault_of_the_input_is_not(tmp_path, monkeypatch):
    honest, planned = one_by_one.LastTimeBuy, []

    def failing_once(**keys):
        planned.append(keys["demand"]["mean"])
        if planned == [1, 2]:
            raise eolopt.SolverError("HiGHS failed.")
        return honest(**keys)

    monkeypatch.setattr(one_by_one, "LastTimeBuy", failing_once)
    first, second = (eolopt.solve(LIST, workers=1, resume=tmp_path / "resume") for _ in range(2))
    assert (list(first.failed.index), list(second.failed.index), planned) == (["b", "c"], ["c"], [1, 2, 3, 2])


def test_a_point_that_ran_out_of_time_is_not_kept(tmp_path):
    process, journal = eolopt.load(ROOT / "data" / "mdp.yaml"), tmp_path / "resume"
    table = eolopt.sweep(process, {"policy": ["randomized"]}, time_limit=1e-9, workers=1, resume=journal)
    assert table["status"].tolist() == ["failed"] and not Journal(journal).finished


def test_a_full_disk_ends_the_keeping_and_not_the_work(tmp_path, monkeypatch):
    honest = Journal._append

    def filling_up(self, text):
        if "order_quantity" in text:
            honest(self, text[:20])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        honest(self, text)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="later work is not kept"):
        patch.setattr(Journal, "_append", filling_up)
        result = eolopt.solve(LIST, workers=1, resume=tmp_path / "resume")
    assert eolopt.solve(LIST, workers=1, resume=tmp_path / "resume").to_dict() == result.to_dict()
    assert len(Journal(tmp_path / "resume").finished) == 3


def test_two_runs_share_one_file(start, tmp_path):
    ranges = range(100, 160), range(140, 200)
    words = "sweep", ROOT / "data" / "redesign.yaml", "--resume", "resume", "--workers", 1, "--vary"
    runs = [start(*words, f"fleet_size={','.join(map(str, sizes))}") for sizes in ranges]
    assert [run.communicate(timeout=120) and run.returncode for run in runs] == [0, 0]
    assert len(Journal(tmp_path / "resume").finished) == 100


@pytest.mark.parametrize("failures", [1, 3])
def test_a_point_of_a_sweep_is_tried_again_if_a_solver_failed_on_its_parts(tmp_path, monkeypatch, failures):
    honest, calls = one_by_one.LastTimeBuy, itertools.count()

    def failing_at_first(**keys):
        if next(calls) < failures:
            raise eolopt.SolverError("HiGHS failed.")
        return honest(**keys)

    monkeypatch.setattr(one_by_one, "LastTimeBuy", failing_at_first)
    with pytest.warns(UserWarning, match="leave out parts"):
        tables = [
            eolopt.sweep(LIST, {"defaults.horizon": [6]}, workers=1, resume=tmp_path / "resume") for _ in range(2)
        ]
    assert tables[1]["totals.planned"].tolist() == [2] and not tables[0].equals(tables[1])


def test_a_table_that_changes_during_a_sweep_stops_it_and_spoils_no_kept_answer(tmp_path, monkeypatch):
    parts, honest = tmp_path / "parts.csv", one_by_one.LastTimeBuy
    text = "part,demand.mean,costs.shortage\na,{},50\n"
    parts.write_text(text.format(1))
    problem, grid = LIST.replace(parts=parts), {"defaults.horizon": [6, 7, 8]}
    with monkeypatch.context() as patch, pytest.raises(eolopt.ScenarioError, match="changed during the run"):
        patch.setattr(one_by_one, "LastTimeBuy", lambda **keys: parts.write_text(text.format(10)) and honest(**keys))
        eolopt.sweep(problem, grid, workers=1, resume=tmp_path / "resume")
    parts.write_text(text.format(1))
    assert eolopt.sweep(problem, grid, workers=1, resume=tmp_path / "resume").equals(eolopt.sweep(problem, grid))


def test_a_history_that_is_replaced_under_the_same_date_is_read_again(tmp_path):
    history, demands = tmp_path / "usage.csv", []
    for units in (1, 9):
        history.write_text(f"part,{','.join(map(str, range(1, 25)))}\nA{f',{units}' * 24}\n")
        os.utime(history, (0, 0))
        part = eolopt.LastTimeBuy(horizon=10, demand={"history": history}, costs={"purchase": 1, "shortage": 5})
        demands.append(eolopt.solve(part).why["expected_demand"])
    assert demands == pytest.approx([10, 90], rel=0.2)


def test_another_version_of_the_source_reuses_nothing(tmp_path, monkeypatch):
    key = Journal(tmp_path / "resume").key("item")
    monkeypatch.setattr(eolopt, "__version__", "9.9")
    assert Journal(tmp_path / "resume").key("item") != key


def test_the_answer_is_not_written_over_the_resume_file(run, tmp_path):
    outcome = run("solve", ROOT / "data" / "notice.yaml", "--resume", tmp_path / "a.json", "--out", tmp_path / "a.json")
    assert outcome.exit_code == 2 and "is the file to resume from" in outcome.stderr
