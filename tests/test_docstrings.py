"""Every public function explains its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import eolopt
from eolopt.api.models import MODELS
from eolopt.last_time_buy.replan import replan as replan_buy
from eolopt.redesign.questions import replan as replan_redesign
from eolopt.wear.cycle_length import CycleLength
from eolopt.wear.level import Level


def methods_of(owner):
    """Its public methods, but not pydantic's, nor an override that is documented where it is first defined."""
    documented_in_the_base = {"PortfolioResult.to_dict"}
    for base in owner.__mro__:
        if not base.__module__.startswith("eolopt."):
            continue
        for name, member in vars(base).items():
            function = member.__func__ if isinstance(member, classmethod | staticmethod) else member
            is_public = inspect.isfunction(function) and not name.startswith(("_", "model_"))
            if is_public and function.__qualname__ not in documented_in_the_base:
                yield function


PUBLIC = [getattr(eolopt, name) for name in eolopt.__all__]
CLASSES = [*filter(inspect.isclass, PUBLIC), Level, CycleLength]
FUNCTIONS = {
    function.__qualname__: function
    for function in [*filter(inspect.isfunction, PUBLIC), *(method for each in CLASSES for method in methods_of(each))]
}
# An MDP has its examples in the methods that make one.
PROBLEMS = {kind().problem.__name__: kind().problem for name, kind in MODELS.items()}


def unexplained(function, docstring):
    names = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    section = docstring.partition("Args:\n")[2].partition("\n\n")[0]
    return [name for name in names if not re.search(rf"^    {name}: \S", section, re.M)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_explained(name):
    assert unexplained(FUNCTIONS[name], inspect.getdoc(FUNCTIONS[name]) or "") == []


@pytest.mark.parametrize("of_a_model", [replan_buy, replan_redesign])
def test_replan_explains_the_arguments_that_it_passes_on(of_a_model):
    assert set(unexplained(of_a_model, inspect.getdoc(eolopt.replan))) <= {"part"}


@pytest.mark.parametrize("name", FUNCTIONS | PROBLEMS)
def test_the_example_runs_and_leaves_no_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest((FUNCTIONS | PROBLEMS)[name].__doc__ or "", {}, name, name, 0)
    assert any(example.want for example in test.examples), f"{name} has no example that shows an answer"
    report = []
    assert doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed == 0, "".join(report)
    assert list(tmp_path.iterdir()) == []
