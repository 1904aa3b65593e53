"""What a resume file keeps, and what it survives."""

import errno
import os

import pandas as pd
import pytest
from places import ROOT

import eolopt
from eolopt.core.journal import Journal
from eolopt.portfolio import planning

PARTS = pd.DataFrame({"part": list("abc"), "demand.mean": [1, 2, 3], "costs.shortage": [50, 50, 0]})
LIST = eolopt.Portfolio(parts=PARTS, defaults={"horizon": 6, "costs": {"purchase": 10}})


def test_a_solvers_failure_is_tried_again_and_a_fault_of_the_input_is_not(tmp_path, monkeypatch):
    honest, planned = planning.LastTimeBuy, []

    def failing_once(**keys):
        planned.append(keys["demand"]["mean"])
        if planned == [1, 2]:
            raise eolopt.SolverError("HiGHS failed.")
        return honest(**keys)

    monkeypatch.setattr(planning, "LastTimeBuy", failing_once)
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
