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
    "the paper's case": ([DATA / "last-time-buy.yaml"], "at most 15 s"),
    "the README's first example": (
        [DATA / "notice.yaml", "--out=buy.xlsx", "--out=buy.html", "--out=plan.json"],
        "at most 4 times",
    ),
}


def solve(arguments, cache=None):
    """With no cache, the run gets an empty one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or folder}
        command = [sys.executable, "-m", "eolopt", "solve", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full:
        for name, (arguments, target) in CASES.items():
            first, later = race(partial(solve, arguments), partial(solve, arguments, full), budget=30)
            line(name, first, f"{first / later:.1f} times {later:.1f} s", target)
