"""The first run, with nothing compiled, beside a later one: python benchmarks/first_answer.py"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import line, race

DATA = Path(__file__).parents[1] / "data"
CASES = {
    "the paper's case": [DATA / "last-time-buy.yaml"],
    "the README's first example": [DATA / "notice.yaml", "--out=buy.xlsx", "--out=buy.html", "--out=plan.json"],
}


def solve(arguments, cache=None):
    """With no cache, the run gets an empty one. It leaves no compiler behind, which would slow the next run."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or folder, "EOLOPT_NO_BACKGROUND": "1"}
        command = [sys.executable, "-m", "eolopt", "solve", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full:
        # A process compiles for its second answer.
        twice = "import sys, eolopt; [eolopt.solve(eolopt.load(sys.argv[1])) for _ in range(2)]"
        for name, arguments in CASES.items():
            subprocess.run(
                [sys.executable, "-c", twice, arguments[0]], env=os.environ | {"NUMBA_CACHE_DIR": full}, check=True
            )
            first, later = race(partial(solve, arguments), partial(solve, arguments, full), budget=30)
            line(name, first, f"{first / later:.1f} times {later:.1f} s", "at most 4 times")
