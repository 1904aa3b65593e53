"""Several threads in one process, as in a web service."""

import subprocess
import sys

from places import ROOT

import eolopt

# The process is new, so the threads also race to import, to validate and to load what is compiled.
SERVICE = """
import sys, threading, time
from concurrent.futures import ThreadPoolExecutor
import eolopt

def answer(job):
    number, path = job
    result = eolopt.solve(eolopt.load(path))
    if number % 12 < 2:
        eolopt.write(result, f"{number}.html")
    return repr(result), result.check.confirmed

def log():
    for line in range(200):
        print(f"line {line}", flush=True)
        time.sleep(0.02)

jobs, logger = list(enumerate(path for path in sys.argv[1:] for _ in range(3))), threading.Thread(target=log)
logger.start()
with ThreadPoolExecutor(4) as pool:
    answers = list(pool.map(answer, jobs))
logger.join()
print(answers)
"""


def test_threads_get_the_answers_of_one_at_a_time_and_swallow_nobodys_output(tmp_path):
    names = "mdp", "diagnosis", "production", "refresh-plan", "notice", "last-time-buy", "wear", "obsolescence"
    paths = [ROOT / "data" / f"{name}.yaml" for name in names]
    results = [eolopt.solve(eolopt.load(path)) for path in paths]
    done = subprocess.run(
        [sys.executable, "-c", SERVICE, *paths], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    *logged, answers = done.stdout.splitlines()
    assert answers == str([(repr(result), result.check.confirmed) for result in results for _ in range(3)])
    assert logged == [f"line {line}" for line in range(200)]


SWEEPS = """
import sys
from concurrent.futures import ThreadPoolExecutor
import eolopt

problem, grid = eolopt.load(sys.argv[1]), {"fleet_size": list(range(100, 124))}
with ThreadPoolExecutor(2) as pool:
    tables = list(pool.map(lambda workers: eolopt.sweep(problem, grid, workers=workers), (2, 3)))
assert tables[0].equals(tables[1]) and tables[0]["reason"].isna().all()
"""


def test_threads_may_each_ask_for_worker_processes():
    command = [sys.executable, "-c", SWEEPS, ROOT / "data" / "redesign.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
