from pathlib import Path

import eolopt

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
CASES = ROOT / "tests" / "cases"
# A case that is also an example is kept once, in data/.
EXAMPLES = {
    "last-time-buy/uncertain-everything": "phase-outs",
    "refresh-plan/yearly-budget": "refresh-plan",
    "redesign/three-arms-notice": "obsolescence",
    "redesign/interior-optimum": "redesign",
    "learning/redesign": "bridge",
    "last-time-buy/paper": "last-time-buy",
    "production/fab": "production",
}


def case_path(name):
    return DATA / f"{EXAMPLES[name]}.yaml" if name in EXAMPLES else CASES / f"{name}.yaml"


def case(name):
    return eolopt.load(case_path(name))


def example(name):
    return eolopt.load(DATA / f"{name}.yaml")
