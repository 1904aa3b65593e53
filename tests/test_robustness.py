"""Whatever the input, the outcome is a result or an eolopt.Error."""

import copy
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import DATA, ROOT, case, case_path, example

import eolopt

EXAMPLES = int(os.environ.get("EOLOPT_TEST_MUTATIONS", 30))
ODD = [
    None,
    0,
    1,
    -1,
    2,
    0.5,
    1e-9,
    1e-300,
    1e9,
    1e300,
    float("nan"),
    True,
    "",
    "x",
    "50%",
    [],
    [1],
    [[1]],
    {},
    {"a": 1},
    {1: 1},
]
SCENARIOS = [
    "last-time-buy/small-fill-rate",
    "last-time-buy/no-repair-lots",
    "last-time-buy/uncertain-everything",
    "mdp/discounted-constrained",
    "mdp/tijms",
    "mdp/finite",
    "production/minimum",
    "redesign/two-arms",
    "redesign/interior-optimum",
    "refresh-plan/yearly-budget",
    "wear/best-policy",
    "wear/transient-x5-t6",
]
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and resource limits")


def places_in(data):
    for key in list(data) if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places_in(data[key])


def assert_answered_or_refused(make):
    with suppress(eolopt.Error):
        answer = eolopt.solve(make(), time_limit=3).to_dict()
        assert json.loads(json.dumps(answer, allow_nan=False))["check"]["gap"] <= answer["check"]["tolerance"]


@pytest.mark.parametrize("name", SCENARIOS)
@settings(max_examples=EXAMPLES)
@given(st.lists(st.tuples(st.integers(0, 999), st.sampled_from(ODD)), min_size=1, max_size=2))
def test_mutated_keys(name, mutations):
    problem = case(name)
    data = problem.to_dict()
    for where, value in mutations:
        places = list(places_in(data))
        holder, key = places[where % len(places)]
        holder[key] = copy.deepcopy(value)
    assert_answered_or_refused(lambda: type(problem)(**data))


@pytest.mark.parametrize("file", ["mdp.yaml", "portfolio-history.csv", "portfolio-parts.csv"])
@settings(max_examples=EXAMPLES)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 9999),
            st.integers(0, 40),
            st.sampled_from([bytes([c]) for c in b',;:"\n\t-[{&*!#9.\0\xff'] + [b""]),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_mutated_bytes(tmp_path_factory, file, mutations):
    content, path = (
        bytearray((DATA / file).read_bytes().replace(b"0.6,150", b",")),
        tmp_path_factory.mktemp("mutated") / file,
    )
    for where, length, new in mutations:
        content[where % len(content) : where % len(content) + length] = new
    path.write_bytes(content)
    if file.endswith(".yaml"):
        assert_answered_or_refused(lambda: eolopt.load(path))
    else:
        changes = {"parts": None, "defaults.costs": {"purchase": 1, "shortage": 5}, file[10:-4]: path}
        assert_answered_or_refused(lambda: example("portfolio").replace(changes))


@posix_only
def test_oversized_problems_are_refused_under_a_cap_on_memory_and_time():
    code = f"""
import resource, eolopt
part, mdp, fleet = (eolopt.load(path) for path in {[str(case_path(n)) for n in ("last-time-buy/monthly", "mdp/finite", "redesign/normal-lifetime")]})
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
ring = [dict(state=i, action="go", cost=1, next=(i + 1) % 4000) for i in range(4000)]
for problem in (
    part.replace({{"demand.mean": 1e9}}),
    part.replace({{"stock.repairable": 10**12}}),
    part.replace(phase_outs=[dict(time=3, quantity=10**9, serviceable_fraction=0.5)]),
    mdp.replace(actions=ring, horizon=20_000),
    fleet.replace(remaining_life=200),
):
    try:
        eolopt.solve(problem, "dp")
    except eolopt.ScenarioError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=60,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.stdout.count("the limit is") == 5, done.stderr


@posix_only
def test_ctrl_c_stops_cleanly(tmp_path):
    words = [
        "sweep",
        case_path("last-time-buy/monthly-large"),
        "--vary",
        "costs.repair=" + ",".join(map(str, range(200))),
        "--out",
        tmp_path / "t.csv",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "eolopt", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith("eolopt: ")
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=30)[1]
    assert process.returncode in (130, -signal.SIGINT)  # A shell shows both as 130.
    assert ("Stopped." in rest, "Traceback" in rest, list(tmp_path.iterdir())) == (True, False, [])


@posix_only
@pytest.mark.parametrize("has_user_cache", [True, False])
def test_kernels_compile_where_the_install_cannot_be_written(tmp_path, has_user_cache):
    # A file in the cache folder's place blocks even root, which permissions do not.
    shutil.copytree(ROOT / "eolopt", tmp_path / "eolopt", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "eolopt/demand/__pycache__").touch()
    (tmp_path / "cache").mkdir() if has_user_cache else (tmp_path / "cache").touch()
    code = (
        "import numpy; from eolopt.demand.chances import chances_of; from eolopt.demand.law import Law; "
        "means = numpy.ones(1); print(chances_of(Law(means).ahead(means), 1e-9, '').values[0].round(3))"
    )
    environment = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path / "cache")}
    assert (
        subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        ).stdout
        == "0.368\n"
    )
    assert any(tmp_path.glob("cache/**/*.nbi")) == has_user_cache
