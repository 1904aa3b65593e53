import json
import subprocess
import sys

import pytest
from places import DATA, case_path

PAPER = DATA / "last-time-buy.yaml"


def test_the_output_opens_with_the_decision(run, tmp_path):
    (tmp_path / "part.yaml").write_text(run("example", "last-time-buy").stdout)
    output = run("solve", tmp_path / "part.yaml").stdout
    assert output.startswith("Buy 55 units.")
    assert "18,307.90" in output


def test_set_changes_a_key(run):
    answer = json.loads(run("solve", PAPER, "--set", "requirements.fill_rate=99.9%", "--json").stdout)
    assert (answer["order_quantity"], round(answer["expected_cost"], 2)) == (63, 19836.02)
    assert answer["requirement_costs"]["fill_rate"] == pytest.approx(19836.0237 - 18307.8985, abs=1e-3)
    assert answer["check"]["gap"] < 1e-6


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["solve", case_path("last-time-buy/small-infeasible")], 1, "best attainable"),
        (["solve", "nowhere.yaml"], 2, "nowhere.yaml: cannot be read"),
        (["solve", PAPER, "--set", "costs.shortge=1"], 2, "Did you mean shortage?"),
        (["solve", PAPER, "--set", "costs"], 2, "KEY=VALUE"),
        (["solve", PAPER, "--set", "phase_outs[7].time=1"], 2, "no item 7"),
        (
            ["solve", PAPER, "--set", "costs.disposal_serviceable=-500"],
            2,
            "costs.disposal_serviceable: a salvage value of 500",
        ),
        (["solve", PAPER, "--method", "simplex"], 2, "auto, lp or dp"),
        (["solve", PAPER, "--time-limit", "1e-9"], 3, "time limit"),
        (["solve", case_path("last-time-buy/monthly-large"), "--method", "lp"], 2, "the limit is"),
        (["export", PAPER, "model.txt"], 2, ".lp or .mps"),
        (["example", "last-buy"], 2, "Did you mean last-time-buy"),
        (["solve", PAPER, "--part", "PSU-24V"], 2, "this is a last-time-buy scenario. Leave it out"),
        # The time limit would end a solve, so the name is refused before one.
        (["solve", DATA / "portfolio.yaml", "--part", "PSU24", "--time-limit", "1e-9"], 2, "Did you mean PSU-24V?"),
    ],
)
def test_errors_have_a_code_and_a_remedy(run, words, code, message):
    outcome = run(*words)
    assert (outcome.exit_code, outcome.stdout) == (code, "")
    assert message in outcome.stderr


def test_part_shows_one_line_of_a_list_in_full(run, tmp_path):
    (tmp_path / "usage.csv").write_text("part,2025-01,2025-02,2025-03,2025-04\n007,3,5,2,4\nB,9,7,12,8\n")
    costs = "defaults={horizon: 12, costs: {purchase: 10, shortage: 80}}"
    words = ["solve", tmp_path / "usage.csv", "--set", costs, "--set", "budget=1200"]
    line = json.loads(run(*words, "--json").stdout)["parts"][0]
    shown = run(*words, "--part", "007", "--out", tmp_path / "part.json").stdout
    part = json.loads(run(*words, "--part", "007", "--json").stdout)
    assert shown.startswith(f"007: Buy {line['order_quantity']} units")
    assert part == json.loads((tmp_path / "part.json").read_text())
    assert (part["model"], part["why"]["set_by"]) == ("last-time-buy", "budget")
    assert part["expected_cost"] == pytest.approx(line["expected_cost"])


def test_json_says_infeasible(run):
    assert (
        json.loads(run("solve", case_path("last-time-buy/small-infeasible"), "--json").stdout)["status"] == "infeasible"
    )


def test_check_gives_the_size(run):
    assert "200 periods" in run("check", PAPER).stdout


def test_help_loads_no_heavy_library():
    code = "import sys, eolopt.cli.main; print(sorted({'numpy', 'pydantic', 'pandas', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
