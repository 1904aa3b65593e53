import ast
import graphlib

import pytest
from places import ROOT

import eolopt
from eolopt.api.models import MODELS

PACKAGE = ROOT / "eolopt"
LAYERS = [
    {"cli"},
    {"api"},
    {"report"},
    {"reviewing"},
    {"portfolio"},
    {"last_time_buy"},
    {"production", "redesign", "wear"},
    {"mdp"},
    {"demand"},
    {"engine"},
    {"files"},
    {"core"},
]
DEPTH = {folder: depth for depth, folders in enumerate(LAYERS) for folder in folders}
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.glob("*/**/*.py")}


def imports(module):
    """Every import of the package's own modules, those inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("eolopt."):
            yield from (
                name if (name := f"{node.module}.{alias.name}") in MODULES else node.module for alias in node.names
            )


def test_imports_run_down_the_layers():
    for module in MODULES:
        for target in imports(module):
            source, goal = module.split(".")[1], target.split(".")[1]
            assert source == goal or DEPTH[source] < DEPTH[goal], f"{module} imports {target}"


def test_no_modules_import_each_other():
    order = list(graphlib.TopologicalSorter({module: set(imports(module)) for module in MODULES}).static_order())
    assert set(order) == set(MODULES)


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_its_own_public_problem(name):
    kind = MODELS[name]()
    assert (kind.name, getattr(eolopt, kind.problem.__name__)) == (name, kind.problem)


def test_the_engine_knows_no_label_file_or_report():
    allowed = {
        f"eolopt.core.{name}"
        for name in ("arrays", "check", "compiling", "errors", "limits", "progress", "sizes", "threads")
    }
    for module in (module for module in MODULES if module.startswith("eolopt.engine.")):
        assert {target for target in imports(module) if not target.startswith("eolopt.engine.")} <= allowed, module
        assert "pathlib" not in MODULES[module].read_text("utf-8")


def test_the_public_names_are_the_documented_ones():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in eolopt.__all__:
        assert getattr(eolopt, name).__doc__
        assert f"`{name}" in reference
        assert name not in DEPTH
    assert [name for name in dir(eolopt) if not name.startswith("_")] == eolopt.__all__


def own_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def names_of_others(tree):
    """The names that a module imports, or asks of an object that is not `self`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            yield node.attr
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg


@pytest.mark.parametrize("module", MODULES)
def test_no_module_reaches_into_anothers_private_names(module):
    tree = ast.parse(MODULES[module].read_text("utf-8"))
    of_the_standard_library = {"_asdict", "_replace", "_fields", "_make", "_exit"}
    inherited = {"_tm", "_final_module"} if module == "eolopt.core.linking" else set()
    inherited |= {"_answer", "_found"} if module == "eolopt.production.result" else set()
    private = {name for name in names_of_others(tree) if name.startswith("_") and not name.endswith("__")}
    assert private - set(own_names(tree)) - of_the_standard_library - inherited == set()


def within(folder):
    return [module for module in MODULES if module.startswith(f"eolopt.last_time_buy.{folder}")]


def test_routes_the_verifier_and_the_simulator_read_only_the_model():
    for module in within("routes") + within("steps") + within("verify") + within("simulate"):
        text = MODULES[module].read_text("utf-8")
        assert "LastTimeBuy" not in text, module
        assert "eolopt.last_time_buy.result" not in set(imports(module)), module


def test_the_verifier_and_the_simulator_share_no_arithmetic_with_a_route():
    theirs = ("eolopt.last_time_buy.routes", "eolopt.last_time_buy.steps", "eolopt.engine", "eolopt.demand.c")
    for module in within("verify") + within("simulate"):
        assert not [target for target in imports(module) if target.startswith(theirs)], module
    for module in within("routes"):
        assert not [target for target in imports(module) if target.endswith("simulate") or ".verify" in target], module
