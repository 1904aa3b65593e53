"""What a first run compiles, and a cache of compiled code that is damaged or cannot be written."""

import os
import subprocess
import sys

import numpy as np
import pytest
from places import ROOT

import eolopt
from eolopt.core import linking
from eolopt.last_time_buy.routes.grid import backward, flow, forward, sweeps
from eolopt.last_time_buy.verify.grid import follow, induction

ONE_KERNEL = (
    "import numpy; from eolopt.demand.chances import chances_of; from eolopt.demand.law import Law; "
    "means = numpy.ones(1); print(chances_of(Law(means).ahead(means), 1e-9, '').values[0].round(3))"
)


def python(code, cache, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, **options)


def compiles(cache, **options):
    done = python(ONE_KERNEL, cache, **options)
    assert done.stdout == "0.368\n", done.stderr
    return "compiling" in done.stderr


def test_a_cache_file_that_was_cut_short_is_compiled_again(tmp_path):
    assert compiles(tmp_path)
    for suffix in ("nbi", "nbc"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        assert compiles(tmp_path)
    assert not compiles(tmp_path)


def test_a_full_disk_under_the_cache_costs_only_time(tmp_path):
    resource = pytest.importorskip("resource")
    assert compiles(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000)))


def test_the_readmes_first_example_compiles_nothing(start, tmp_path):
    process = start("solve", ROOT / "data" / "notice.yaml", environment={"NUMBA_CACHE_DIR": str(tmp_path)})
    _, said = process.communicate(timeout=200)
    assert process.returncode == 0
    assert "compiling" not in said and not list(tmp_path.rglob("*.nbi"))


POISSON = {"distribution": "poisson", "mean": 0.3}
TINY = eolopt.LastTimeBuy(
    horizon=4,
    demand={"distribution": "bernoulli", "mean": 0.7},
    repair={"repairable_fraction": 0.4, "completion_probability": 0.5},
    costs={"purchase": 10, "shortage": 30, "repair": 14, "holding_serviceable": 0.5},
)
CHANGES = {
    "one unit at a time": {"phase_outs": [{"time": {1: 0.5, 2: 0.5}, "quantity": 2}]},
    "lotteries in two layers": {"requirements": {"no_stockout_probability": 0.93}},
    "a pull rule": {"policy": "pull", "repair.capacity": 2},
    "a late delivery": {"order.delivery": 2, "stock.serviceable": 1},
    "several units, and scrapping": {"demand": POISSON, "repair.capacity": 2, "scrap_early": True},
    "learning, and a redesign": {
        "horizon": 3,
        "demand": POISSON | {"forecast_error": 0.2},
        "repair": None,
        "redesign": {"cost": 3, "lead_time": 1, "price": 11},
    },
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_kernels_keep_within_their_arrays(name, monkeypatch):
    """Compiled code checks no index, but the same source does when Python runs it."""
    part = TINY.replace(CHANGES[name])
    compiled = eolopt.solve(part, "dp")
    kernels = [(sweeps, "sweep_back", backward), (flow, "sweep_forward", forward)]
    for module, kernel, home in [*kernels, (follow, "_periods", follow), (induction, "_periods", induction)]:
        monkeypatch.setattr(module, kernel, getattr(home, kernel).py_func)
    with np.errstate(all="ignore"):
        plain = eolopt.solve(part, "dp")
        assert plain.orders.to_numpy(float) == pytest.approx(compiled.orders.to_numpy(float), rel=1e-9, nan_ok=True)
    assert (plain.order_quantity, plain.structure) == (compiled.order_quantity, compiled.structure)


def test_the_compile_command_leaves_no_kernel_for_later():
    code = """
import gc, importlib, pkgutil, numba, eolopt
from eolopt.cli.main import app
app(["compile"], standalone_mode=False)
for module in pkgutil.walk_packages(eolopt.__path__, "eolopt."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
ours = [each for each in kernels if each.py_func.__module__.startswith("eolopt") and each.stats.cache_path]
print(len(ours) > 10, [each.py_func.__qualname__ for each in ours if not each.signatures])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.endswith("Done.\nTrue []\n"), done.stderr


def test_the_quicker_pipeline_is_in_use_with_this_numba():
    """If this fails, answers are still right, but a first run takes twice as long."""
    assert linking._works()


def test_kernels_compile_where_the_quicker_pipeline_fails(tmp_path):
    broken = "from eolopt.core import linking; linking._KernelLibrary._optimize_final_module = None; "
    done = python(broken + ONE_KERNEL + "; print(linking._works())", tmp_path)
    assert done.stdout == "0.368\nFalse\n", done.stderr


def test_kernels_compile_on_a_numba_without_its_private_names(tmp_path):
    hidden = (
        "import numba; from numba.core import caching, compiler, cpu; numba.njit(lambda: 0)(); "
        "del compiler.Compiler, cpu.CPUTargetOptions, caching.Cache.flush, caching._Cache.flush; "
    )
    done = python(hidden + ONE_KERNEL, tmp_path)
    assert (done.stdout, done.stderr) == ("0.368\n", "") and any(tmp_path.rglob("*.nbi"))
