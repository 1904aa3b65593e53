"""A run that is stopped, or whose output goes nowhere, loses nothing."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from comparing import nearly
from places import ROOT

import eolopt
from eolopt.redesign.refresh import solve as refresh

PROCESS = ROOT / "data" / "mdp.yaml"


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("words", [[], ["--json"]])
def test_the_file_is_written_though_nobody_reads_the_output(start, tmp_path, words):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("solve", PROCESS, "--out", "plan.json", *words, stdout=writer, stderr=writer)
    os.close(writer)
    assert process.wait(60) == 0
    assert json.loads((tmp_path / "plan.json").read_text())["status"] == "optimal"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="It needs a device that is always full.")
def test_output_that_meets_a_full_disk_is_an_error_and_the_file_is_still_written(start, tmp_path):
    with Path("/dev/full").open("w") as full:
        process = start("solve", PROCESS, "--out", "plan.json", stdout=full)
    assert "The output could not be written: No space left" in process.communicate(timeout=60)[1]
    assert process.returncode == 2 and (tmp_path / "plan.json").exists()


def test_a_file_that_cannot_be_written_costs_neither_the_others_nor_the_printed_answer(run, tmp_path):
    (tmp_path / "taken.csv").mkdir()
    outcome = run("solve", PROCESS, "--out", tmp_path / "taken.csv", "--out", tmp_path / "plan.json")
    assert outcome.exit_code == 2 and "taken.csv: cannot be written" in outcome.stderr
    assert outcome.stdout.startswith("Choose") and (tmp_path / "plan.json").exists()


def slow_list(folder):
    """Parts that each take a solve of their own."""
    rows = "".join(f"p{i},{3 + i / 100}\n" for i in range(40))
    (folder / "parts.csv").write_text(f"part,demand.mean\n{rows}")
    keys = (
        "horizon: 24, repair: {repairable_fraction: 0.5, capacity: 3}, costs: {purchase: 10, shortage: 90, repair: 4}"
    )
    (folder / "list.yaml").write_text(f"model: portfolio\nparts: parts.csv\ndefaults: {{{keys}}}\n")
    return eolopt.load(folder / "list.yaml")


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_a_terminated_list_leaves_no_worker_and_no_scratch_and_resumes(start, tmp_path, how):
    problem, journal, scratch = slow_list(tmp_path), tmp_path / "resume", tmp_path / "scratch"
    expected = eolopt.solve(problem, workers=1).to_dict()
    scratch.mkdir()
    words = "solve", "list.yaml", "--workers", 2, "--resume", journal, "--out", "buy.csv"
    process = start(*words, environment={"TMPDIR": str(scratch), "JOBLIB_TEMP_FOLDER": str(scratch)})
    wait_until(lambda: journal.exists() and "order_quantity" in journal.read_text())
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(getattr(signal, how))
    said = process.communicate(timeout=30)[1]
    wait_until(lambda: not any(map(is_running, workers)), 10)
    assert len(workers) >= 2 and "Traceback" not in said
    assert (process.returncode, "Stopped." in said) == ((143, True) if how == "SIGTERM" else (-signal.SIGKILL, False))
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["list.yaml", "parts.csv", "resume", "scratch"]
    assert eolopt.solve(problem, workers=1, resume=journal).to_dict() == nearly(expected)


@pytest.fixture
def tight_plan():
    """Its proof takes minutes."""
    random, example = np.random.default_rng(0), eolopt.load(ROOT / "data" / "refresh-plan.yaml")
    models, parts = list(example.to_dict()["parts"].values()), {}
    for i in range(200):
        model = models[i % len(models)]
        redesign = model["redesign"] | {"cost": model["redesign"]["cost"] * random.uniform(0.1, 0.6)}
        parts[f"p{i}"] = model | {"discontinued_in": 1 + i % 9, "redesign": redesign}
    budget = example.refresh_cost + sum(part["redesign"]["cost"] for part in parts.values()) / 25
    return example.replace(parts=parts, remaining_life=30, yearly_budget=budget)


def test_a_refresh_plan_has_a_time_limit_of_its_own(tight_plan, monkeypatch):
    monkeypatch.setattr(refresh, "_USUAL_SECONDS", 0.001)
    result = eolopt.solve(tight_plan)
    assert result.status == "feasible" and result.gap > 0 and "The time limit ran out" in result.warnings[0]


def test_a_refresh_plan_shows_its_gap_and_keeps_its_best_plan_on_ctrl_c(start, tight_plan, tmp_path):
    eolopt.write(tight_plan, tmp_path / "plan.yaml")
    process = start("solve", "plan.yaml", "--out", "plan.json")
    assert any("the gap to a proof is" in line for line in iter(process.stderr.readline, ""))
    process.send_signal(signal.SIGINT)
    assert "The search was stopped" in process.communicate(timeout=50)[0]
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert (process.returncode, plan["status"]) == (130, "feasible") and any(plan["redesign_years"].values())
    assert max(refresh["spending"] for refresh in plan["refreshes"]) <= tight_plan.yearly_budget
