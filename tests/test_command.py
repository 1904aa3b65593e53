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
    ],
)
def test_errors_have_a_code_and_a_remedy(run, words, code, message):
    outcome = run(*words)
    assert (outcome.exit_code, outcome.stdout) == (code, "")
    assert message in outcome.stderr


def test_json_says_infeasible(run):
    assert (
        json.loads(run("solve", case_path("last-time-buy/small-infeasible"), "--json").stdout)["status"] == "infeasible"
    )


def test_check_gives_the_size(run):
    assert "200 periods" in run("check", PAPER).stdout


def test_help_loads_no_heavy_library():
    code = "import sys, eolopt.cli.main; print(sorted({'numpy', 'pydantic', 'pandas', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
