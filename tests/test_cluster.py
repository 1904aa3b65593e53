import os
import signal
import threading
import time

import pandas as pd
import pytest
from distributed import LocalCluster
from places import case, example

import eolopt


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as started:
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
    assert eolopt.solve(portfolio, scheduler=cluster.scheduler_address).to_dict() == eolopt.solve(portfolio).to_dict()
    many = pd.DataFrame({"part": [f"p{i}" for i in range(70)], "demand.mean": range(1, 71), "horizon": [6, 9] * 35})
    portfolio = portfolio.replace(history=None, parts=many, budget=None, requirements={"fill_rate": 0.999})
    assert eolopt.solve(portfolio, scheduler=cluster.scheduler_address).to_dict() == eolopt.solve(portfolio).to_dict()
