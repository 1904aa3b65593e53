"""How the benchmarks time a case beside its peer, and print it."""

import timeit

import numpy as np


def race(*works, budget=3.0):
    """The median time of each, after a warm-up. They take turns, so that a busy machine slows them alike."""
    times = []
    while len(times) < 4 or np.sum(times[1:]) < budget:
        times.append([timeit.timeit(work, "gc.enable()", number=1) for work in works])
    return np.median(times[1:], axis=0)


def line(name, taken, remark, target):
    print(f"{name:<44}{taken * 1000:>10,.1f} ms  {remark:<28}{target}", flush=True)
