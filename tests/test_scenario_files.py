import json

import jsonschema
import pytest
from places import CASES, DATA, example

import eolopt
from eolopt.api.schema import json_schema
from eolopt.files.scenario import read_scenario

CLEAN = "model: last-time-buy\nname: Müller\nhorizon: 24\ndemand: {distribution: poisson, mean: 0.5}\ncosts:\n  purchase: 1000\nrepair:\n  repairable_fraction: 0.3\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content):
        (tmp_path / "part.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return eolopt.load(tmp_path / "part.yaml")

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *(
            CLEAN.replace(*change)
            for change in [
                ("\n", "\r\n"),
                ("1000", "1e3"),
                ("0.3", "30%"),
                ("24", "24.0"),
                ("poisson", "Poisson"),
                ("last-time-buy", "Last-Time-Buy"),
                (" 0.5", ' "0.5"'),
                ("n, mean", "n,mean"),
            ]
        ),
        f"---\n{CLEAN}...\n",
        CLEAN.replace("  purchase: 1000", "  <<: &shared {purchase: 1000}"),
        json.dumps(
            {
                "model": "last-time-buy",
                "name": "Müller",
                "horizon": 24,
                "demand": {"distribution": "poisson", "mean": 0.5},
                "costs": {"purchase": 1000},
                "repair": {"repairable_fraction": 0.3},
            },
            indent="\t",
        ),
    ],
    ids=lambda _: "",
)
def test_a_file_as_people_type_it_is_the_clean_one(load, content):
    assert load(content).to_dict() == load(CLEAN).to_dict()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("purchase", "purchse"), "part.yaml:6 costs.purchse: unknown key. Did you mean purchase?"),
        (("horizon: 24", "horizon: 24\nhorizon: 25"), "part.yaml:4 horizon: this key is already on line 3"),
        (("1000", ".nan"), "part.yaml:6 costs.purchase: nan is not a finite number"),
        (("1000", "NaN"), "part.yaml:6 costs.purchase: 'NaN' is not a number"),
        (("1000", "true"), "costs.purchase: True is not a number"),
        (("  purchase", "\tpurchase"), "part.yaml:6: this line has a tab"),
        ((CLEAN, "# nothing\n"), "the file is empty"),
        (("mean: 0.5", "mean: 0,5"), "part.yaml:4 demand: the comma splits 0,5"),
        (("mean: 0.5", "mean: [0,5, 0,7]"), "part.yaml:4 demand.mean: the comma splits 0,5"),
        (("mean: 0.5", "mean: [1,000]"), "the comma splits 1,000"),
        (("0.3", "0,3"), "part.yaml:8 repair.repairable_fraction: '0,3' is not a number. Use a decimal point"),
        (("0.3", "30"), 'part.yaml:8 repair.repairable_fraction: 30 is above 1. For 30%, write 0.3 or "30%".'),
        (("24", "24.5"), "horizon: 24.5 is not a whole number"),
        (("24", "1e9"), "horizon: 1000000000 is above 20,000"),
        (("horizon", "version: 2\nhorizon"), "needs an upgrade"),
        (("model: last-time-buy\n", ""), "model: this key is missing"),
        (("horizon: 24", "horizon: " + "[" * 5000), "nested more than 32"),
        (
            (CLEAN, "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))),
            "aliases expanded",
        ),
        ((CLEAN, "a: &a [*a]"), "no finished &a"),
    ],
    ids=lambda _: "",
)
def test_a_fault_is_refused_by_name_and_line(load, change, message):
    with pytest.raises(eolopt.ScenarioError) as caught:
        load(CLEAN.replace(*change))
    assert message in str(caught.value)


def test_all_faults_come_at_once(load):
    with pytest.raises(eolopt.ScenarioError) as caught:
        load(CLEAN.replace("1000", "-1").replace("0.3", "3").replace("poisson", "poison"))
    assert [line.split()[0][-1] for line in str(caught.value).splitlines()] == ["4", "8", "6"]


def test_whole_numbers_may_touch_their_commas(load):
    part = load(
        CLEAN.replace("24", "3").replace("0.5", "[1,2,3]") + "phase_outs: [{time: {1: 0.5,2: 0.5}, quantity: 1}]"
    )
    assert (part.demand.mean, part.phase_outs[0].time) == ((1, 2, 3), {1: 0.5, 2: 0.5})


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(30_000_000)
    with pytest.raises(eolopt.ScenarioError, match="30,000,000 bytes"):
        eolopt.load(tmp_path / "big.yaml")


def test_a_problem_is_frozen_and_replace_copies_it():
    part = example("last-time-buy")
    changed = part.replace({"phase_outs[1].time": 90, "costs.shortage": None})
    assert (changed.phase_outs[1].time, changed.costs.shortage, part.phase_outs[1].time) == (90, 0, 85)
    assert (
        eolopt.solve(part.model_copy(update={"demand": {"distribution": "bernoulli", "mean": 0.7}})).order_quantity < 55
    )
    with pytest.raises(ValueError, match="frozen"):
        part.horizon = 3


def test_the_schema_takes_every_scenario_and_refuses_a_wrong_one():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(validator.schema)
    for path in [*DATA.glob("*.yaml"), *CASES.glob("*/*.yaml")]:
        data = json.loads(json.dumps(read_scenario(path)[0]))
        validator.validate(data)
        assert not validator.is_valid(data | {"horizn": 1})
