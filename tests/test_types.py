"""What a user's type checker sees, from outside the package."""

import ast
import inspect
import os
import subprocess
import sys

import pytest
from places import ROOT

from eolopt.api.models import MODELS

SCRIPT = """
from typing import assert_type

import eolopt

part = eolopt.LastTimeBuy(
    horizon=36,
    demand={"distribution": "poisson", "mean": 2},
    phase_outs=[{"time": 3, "quantity": 2}],
    costs={"purchase": 10, "shortage": 80},
)
result = eolopt.solve(part.require(fill_rate=0.99))
assert_type(result, eolopt.LastTimeBuyResult)
assert_type(result.expected_cost, float)
assert_type(eolopt.replan(part, 3, 5, used=4), eolopt.LastTimeBuy)
assert_type(eolopt.solve(eolopt.Portfolio(history="usage.csv", defaults={"horizon": 9})), eolopt.PortfolioResult)
process = eolopt.MDP(criterion="average", actions=[{"state": 0, "action": "wait", "cost": 1, "next": 0}])
assert_type(eolopt.solve(process), eolopt.MDPResult)
eolopt.write(part, "part.yaml")


def others(a: eolopt.Production, b: eolopt.Wear, c: eolopt.RefreshPlan, d: eolopt.Redesign) -> None:
    assert_type(eolopt.solve(a), eolopt.ProductionResult)
    assert_type(eolopt.solve(b), eolopt.WearResult)
    assert_type(eolopt.solve(c), eolopt.RefreshResult)
    assert_type(eolopt.solve(d), eolopt.RedesignResult | eolopt.ObsolescenceResult)


result.expected_cots  # wrong
eolopt.LastTimeBuy(horizon=36, demand={}, cost={})  # wrong
eolopt.slove(part)  # wrong
"""


def test_mypy_accepts_the_documented_calls_and_rejects_misspellings(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT, "utf-8")
    options = ["--follow-imports=silent", "--ignore-missing-imports", "--no-error-summary", "--hide-error-context"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    found = {int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line}
    assert found == {i for i, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")}, done.stdout
    assert (ROOT / "eolopt/py.typed").exists()


@pytest.mark.parametrize("name", MODELS)
def test_the_signature_for_type_checkers_has_every_key(name):
    problem = MODELS[name]().problem
    (stub,) = (
        node for node in ast.walk(ast.parse(inspect.getsource(problem))) if getattr(node, "name", "") == "__init__"
    )
    optional = {
        key.arg: default is not None for key, default in zip(stub.args.kwonlyargs, stub.args.kw_defaults, strict=True)
    }
    assert optional == {key: not field.is_required() for key, field in problem.model_fields.items()}
