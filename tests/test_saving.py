import pickle

import numpy as np
import pandas as pd
import pytest
from places import ROOT, case
from scipy import sparse

import eolopt

EXAMPLES = sorted(path.name for path in (ROOT / "data").glob("*.yaml"))
DROP = {"time": {2: 0.5, 4: 0.5}, "quantity": 1, "demand_drop": 0.1}
DEFAULTS = {"horizon": 12, "costs": {"purchase": np.float64(10), "shortage": 80}}


def rewritten(problem, path):
    eolopt.write(problem, path)
    return eolopt.load(path)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_loads_back_as_the_same_problem(name, tmp_path):
    problem = eolopt.load(ROOT / "data" / name)

    def resolved(keys):
        return {key: value.resolve() if hasattr(value, "resolve") else value for key, value in keys.items()}

    assert resolved(rewritten(problem, tmp_path / name).to_dict()) == resolved(problem.to_dict())


@pytest.mark.parametrize("name", ["007", "1.10", "null", "a: b", "=1+1", "two\nlines", "#1", "Ünï 🔧"])
def test_text_stays_the_same_text(name, tmp_path):
    part = case("last-time-buy/small").replace(name=name)
    assert rewritten(part, tmp_path / "part.yaml").name == part.name


def histories():
    demand = np.random.default_rng(0).poisson(3, (4, 14))
    months, names = pd.period_range("2023-01", periods=14, freq="M"), ["007", "7b", "=A1", "x y"]
    wide = pd.DataFrame(demand, pd.Index(names, name="part"), months)
    long = wide.stack().rename_axis(["part", "month"]).rename("quantity")
    return {
        "periods as headings": wide,
        "an index with no name": wide.rename_axis(None),
        "dates beside a word": wide.set_axis(months.to_timestamp(), axis=1).reset_index(),
        "numbers as headings": wide.set_axis(range(1, 15), axis=1),
        "mixed part numbers": wide.set_axis(pd.Index([1, "2a", 3.5, "004"], name="part")),
        "periods down": wide.T,
        "long": long.reset_index(),
        "long, by its index": long.to_frame(),
        "thousandths": wide + 0.125,
    }


@pytest.mark.parametrize("kind", histories())
def test_a_frame_goes_into_a_table_that_gives_the_same_buy_list(kind, tmp_path):
    problem = eolopt.Portfolio(history=histories()[kind], defaults=DEFAULTS)
    again = rewritten(problem, tmp_path / "list.yaml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["list.history.parquet", "list.yaml"]
    pd.testing.assert_frame_equal(eolopt.solve(again).buy_list, eolopt.solve(problem).buy_list)


def test_arrays_go_into_a_table_that_gives_the_same_policy(tmp_path):
    random = np.random.default_rng(1)
    state, action = np.divmod(np.arange(24), 2)
    problem = eolopt.MDP.from_pairs(
        state,
        action,
        sparse.csr_array(random.dirichlet(np.ones(12), 24)),
        cost=random.random(24),
        duration=1 + random.random(24),
        measures={"crew": action},
        criterion="average",
        requirements={"crew": {"max": 0.1}},
    )
    first, second = eolopt.solve(problem), eolopt.solve(rewritten(problem, tmp_path / "process.yaml"))
    assert second.objective == pytest.approx(first.objective, rel=1e-12)
    assert second.to_dict()["policy"].keys() == first.to_dict()["policy"].keys()
    assert second.measures == pytest.approx(first.measures)


def test_a_scenario_that_is_written_elsewhere_still_finds_its_tables(tmp_path):
    (tmp_path / "later").mkdir()
    first = rewritten(eolopt.Portfolio(history=histories()["long"], defaults=DEFAULTS), tmp_path / "list.yaml")
    second = rewritten(first, tmp_path / "later/list.yaml")
    assert second.history.samefile(first.history)
    with pytest.raises(eolopt.ScenarioError, match="own input"):
        eolopt.write(first.replace(parts=first.history, history=histories()["long"]), tmp_path / "list.yaml")
    with pytest.raises(eolopt.ScenarioError, match="End the name with .yaml"):
        eolopt.write(first, tmp_path / "list.csv")


@pytest.mark.parametrize("name", ["small", "small-fill-rate", "lumpy", "closed", "tuned"])
def test_a_part_and_its_result_survive_pickling(name):
    changes = {
        "closed": {"repair": None, "phase_outs": []},
        "tuned": {"demand.forecast_error": 0.3, "phase_outs": [DROP], "horizon": 8},
    }
    part = case("last-time-buy/lumpy").replace(changes[name]) if name in changes else case(f"last-time-buy/{name}")
    result = eolopt.solve(part)
    unread, expected, read = pickle.dumps(result), result.to_dict(), pickle.dumps(result)
    for copy in map(pickle.loads, (unread, read)):
        assert (copy.problem, copy.to_dict(), copy.action(1, 0, 1, used=1)) == (
            part,
            expected,
            result.action(1, 0, 1, used=1),
        )


def test_a_list_and_its_results_survive_pickling():
    problem = eolopt.Portfolio(history=histories()["long"], defaults=DEFAULTS, budget=900)
    for result in (eolopt.solve(problem), eolopt.backtest(problem)):
        copy = pickle.loads(pickle.dumps(result))
        assert (copy.problem, copy.to_dict()) == (problem, result.to_dict())
