"""Time eolopt.read_history beside pandas on a log of transactions: python benchmarks/tables.py [ROWS]"""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import line, race

import eolopt

DAYS = 3 * 365 + 1


def logs(rows):
    """By name: the log, which has 20,000 parts for each 2 million rows."""
    random = np.random.default_rng(0)
    seconds = np.sort(random.integers(0, DAYS * 86_400, rows))
    when = pd.Timestamp("2022-01-01") + pd.to_timedelta(seconds, "s")
    names = np.array([f"P-{i:06}" for i in range(rows // 100)])
    plain = pd.DataFrame(
        {"part": random.choice(names, rows), "date": when.normalize(), "quantity": random.geometric(0.3, rows)}
    )
    more = {"document": np.arange(rows) + 4_900_000_000, "plant": random.choice([1000, 2000], rows), "unit": "EA"}
    return {
        "three columns": plain,
        "a document number and a value on each row": plain.assign(**more, value=random.lognormal(3, 1, rows).round(2)),
        "a time of day on each row": plain.assign(date=when),
    }


def with_pandas(path):
    log = pd.read_csv(path)
    months = pd.to_datetime(log["date"]).dt.to_period("M")
    return log.groupby(["part", months])["quantity"].sum().unstack(fill_value=0)


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "log.csv"), Path(folder, "small.csv")
        ours = partial(eolopt.read_history, period="month")
        logs(rows // 10)["three columns"].to_csv(small, index=False)
        for name, log in logs(rows).items():
            log.to_csv(path, index=False)
            assert np.array_equal(ours(path).sort_index(), with_pandas(path))
            taken, peer = race(partial(ours, path), partial(with_pandas, path))
            line(name, taken, f"{taken / peer:.1f} times as long", "at most 3")
            if name == "three columns":
                large, tenth = race(partial(ours, path), partial(ours, small))
                memory = peak_memory(partial(ours, path)) / peak_memory(partial(ours, small))
                line("  against a tenth of the rows", large, f"{large / tenth:.1f} x time, {memory:.1f} x memory", "10")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2_000_000)
