"""Scenarios whose answers were computed independently of this package."""

import json

import pytest
from places import CASES, case

import eolopt
from eolopt.api.models import MODELS

EXPECTED = {
    f"{model}/{name}": answer
    for model in (*MODELS, "learning", "terms")
    if (CASES / model).is_dir()
    for name, answer in json.loads((CASES / model / "expected.json").read_text()).items()
}


def assert_holds(want, got, key=""):
    if isinstance(want, dict):
        for name in want:
            assert_holds(want[name], got[name], name)
    elif isinstance(want, list):
        for pair in zip(want, got, strict=True):
            assert_holds(*pair, key)
    elif isinstance(want, float):
        flat_optimum = key in ("repair_below", "restore_to")
        assert got == pytest.approx(want, rel=1e-4 if flat_optimum else 1e-6, abs=1e-8), key
    else:
        assert got == want, key


def outcome(name, method):
    try:
        return json.loads(json.dumps(eolopt.solve(case(name), method).to_dict(), allow_nan=False))
    except eolopt.InfeasibleError:
        return {"status": "infeasible"}


@pytest.mark.parametrize("name", EXPECTED)
def test_case(name):
    assert_holds(EXPECTED[name], outcome(name, "auto"))


@pytest.mark.parametrize("method", ["lp", "dp"])
@pytest.mark.parametrize(
    "name", [n for n in EXPECTED if n.startswith(("last-time-buy/small", "mdp", "production", "redesign"))]
)
def test_case_by_each_method(name, method):
    assert_holds(EXPECTED[name], outcome(name, method))
