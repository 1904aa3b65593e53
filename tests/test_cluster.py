import os
import signal
import threading
import time

import pandas as pd
import pytest
from comparing import nearly
from distributed import LocalCluster
from places import case, example

import eolopt


def local_cluster(workers, threads=1):
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    return LocalCluster(n_workers=workers, threads_per_worker=threads, host="127.0.0.1", **quiet)


@pytest.fixture
def cluster():
    with local_cluster(2) as started:
        yield started


def test_a_cluster_gives_the_same_results_though_a_worker_is_lost(cluster):
    part, grid, killed = (
        case("last-time-buy/small"),
        {"costs.repair": range(20, 100), "policy": ["optimal", "pull"]},
        [],
    )

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            busy = {worker.address for worker in list(cluster.scheduler.workers.values()) if len(worker.processing) > 1}
            for nanny in cluster.workers.values():
                if nanny.worker_address in busy and not killed:
                    killed.append(nanny.pid)
                    os.kill(nanny.pid, signal.SIGTERM)
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    remote = eolopt.sweep(part, grid, scheduler=cluster.scheduler_address)
    killer.join()
    assert killed
    assert remote.equals(eolopt.sweep(part, grid, workers=1))
    portfolio = example("portfolio").replace(
        parts=None, budget=1500, defaults={"horizon": 24, "costs": {"purchase": 2, "shortage": 9}}
    )
    assert eolopt.solve(portfolio, scheduler=cluster.scheduler_address).to_dict() == nearly(
        eolopt.solve(portfolio).to_dict()
    )
    many = pd.DataFrame({"part": [f"p{i}" for i in range(70)], "demand.mean": range(1, 71), "horizon": [6, 9] * 35})
    portfolio = portfolio.replace(history=None, parts=many, budget=None, requirements={"fill_rate": 0.999})
    assert eolopt.solve(portfolio, scheduler=cluster.scheduler_address).to_dict() == nearly(
        eolopt.solve(portfolio).to_dict()
    )


def test_a_worker_may_have_two_threads_and_must_have_this_version():
    process, grid = example("mdp"), {"requirements.crew_days.max": [0.1 + i / 500 for i in range(40)]}
    with local_cluster(1, threads=2) as cluster, cluster.get_client() as client:
        remote = eolopt.sweep(process, grid, scheduler=cluster.scheduler_address)
        assert remote.equals(eolopt.sweep(process, grid, workers=1))
        client.run(exec, "import eolopt; eolopt.__version__ = '0.1.0'")
        with pytest.raises(eolopt.SolverError, match=r"worker at .* runs eolopt 0\.1\.0"):
            eolopt.sweep(process, grid, scheduler=cluster.scheduler_address)


def test_a_cluster_with_no_worker_is_given_up_on(monkeypatch):
    monkeypatch.setattr("eolopt.core.cluster._WORKER_SECONDS", 1)
    with local_cluster(0) as cluster, pytest.raises(eolopt.SolverError, match="has had no worker for 1 s. Start one"):
        eolopt.sweep(example("mdp"), {"policy": ["randomized"]}, scheduler=cluster.scheduler_address)
