"""The distribution of the renewal cycle T*, against its mean, integrals over time, and simulation."""

import pickle

import numpy as np
import pytest
from places import case
from scipy import integrate, stats

import eolopt

PAPER = case("wear/paper")


def solved(wear, variance, visit_rate, s, top):
    policy = {"repair_below": s, "restore_to": top}
    return eolopt.solve(eolopt.Wear(drift=-wear, variance=variance, visit_rate=visit_rate, policy=policy))


def simulated_cycles(wear, variance, visit_rate, s, top, runs):
    """Exact draws: the wait, the level at the visit (a bridge says if it touched 0), and the fall back to s."""
    random = np.random.default_rng(3)
    wait = random.exponential(1 / visit_rate, runs)
    level = random.normal(s - wear * wait, np.sqrt(variance * wait))
    failed = np.log(random.random(runs)) < -2 * s * level / (variance * wait)
    height = np.where(failed | (level <= s), top, level) - s
    falling = height > 0
    wait[falling] += random.wald(height[falling] / wear, height[falling] ** 2 / variance)
    return wait


SYSTEMS = {
    "paper": (1, 0.25, 0.5, 5, 10),
    "often absorbed": (1, 4, 0.5, 1, 4),
    "frequent visits": (0.3, 2, 20, 3, 4),
    "equal thresholds": (1, 2, 1, 2, 2),
    "repair on failure": (2, 1, 0.2, 0, 6),
    "nearly certain wear": (1, 1e-9, 3, 5, 1000),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_cdf_matches_simulation(name):
    runs, shares = 400_000, np.linspace(0.005, 0.995, 100)
    lengths = np.quantile(simulated_cycles(*SYSTEMS[name], runs), shares)
    assert solved(*SYSTEMS[name]).cycle.cdf(lengths) == pytest.approx(
        shares, abs=stats.kstwobign.isf(0.001) / runs**0.5
    )


def density_by_integration(wear, variance, visit_rate, s, top, time):
    """Sum over when the visit comes and where it finds the level. No transform is used."""
    nodes, weights = np.polynomial.legendre.leggauss(120)

    def fall(height, duration):
        spread = np.sqrt(variance * duration)
        return height / duration * stats.norm.pdf(height, wear * duration, spread)

    def visit_at(wait):
        reach = 12 * np.sqrt(variance * wait * (time - wait) / time)
        height, spread = reach * (nodes + 1) / 2, np.sqrt(variance * wait)
        alive = -np.expm1(-2 * s * (s + height) / spread**2) * stats.norm.pdf(height, -wear * wait, spread)
        returning = reach / 2 * weights @ (alive * fall(height, time - wait))
        mirrored = np.exp(2 * wear * s / variance + stats.norm.logsf(2 * s, -wear * wait, spread))
        repaired = stats.norm.cdf(0, -wear * wait, spread) + mirrored
        return visit_rate * np.exp(-visit_rate * wait) * (returning + repaired * fall(top - s, time - wait))

    # The sine removes the square roots at both ends.
    angles = np.pi * (nodes + 1) / 4
    return time * np.pi / 4 * weights @ [visit_at(time * np.sin(x) ** 2) * np.sin(2 * x) for x in angles]


@pytest.mark.parametrize("name", ["paper", "often absorbed"])
def test_the_density_matches_integration_over_the_visit(name):
    times = [0.2, 3, 6, 15, 40]
    expected = [density_by_integration(*SYSTEMS[name], time) for time in times]
    assert solved(*SYSTEMS[name]).cycle.density(times) == pytest.approx(expected, abs=1e-9)


def integral(function, edges):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    return (function(edges[:-1, None] + halves * (nodes + 1)) * halves * weights).sum()


@pytest.mark.parametrize("seed", range(20))
def test_the_mean_is_mean_cycle_at_the_extremes(seed):
    wear, variance, visit_rate, s, span = 10 ** np.random.default_rng(seed).uniform(
        [-2, -9, -4, -3, -3], [3, 1, 3, 3, 3]
    )
    s, span = s * (seed % 7 > 0), span * (seed % 5 < 4)
    result = solved(wear, variance, visit_rate, s, s + span or 1)
    span = result.restore_to - s
    front = span / wear + np.sqrt(variance * span / wear**3) * np.linspace(-10, 10, 41)
    last = span / wear + 100 * (1 / visit_rate + variance / wear**2 + np.sqrt(variance * span / wear**3))
    steps = last * np.geomspace(1e-14, 1, 100)
    edges = np.unique(np.clip([0, *front, *steps, *(span / wear + steps)], 0, None))
    assert integral(lambda time: 1 - result.cycle.cdf(time), edges) == pytest.approx(result.mean_cycle, rel=1e-6)
    assert integral(result.cycle.density, edges) == pytest.approx(1, abs=1e-7)


def test_with_repair_on_failure_the_wait_and_the_fall_are_independent():
    wear, variance, visit_rate, _, top = SYSTEMS["repair on failure"]
    fall = stats.invgauss(variance / (wear * top), scale=top**2 / variance)
    cycle = solved(*SYSTEMS["repair on failure"]).cycle
    for time in (2, 5, 40):
        ended = integrate.quad(lambda x, t: fall.pdf(x) * -np.expm1(-visit_rate * (t - x)), 0, time, (time,))[0]
        assert cycle.cdf(time) == pytest.approx(ended, abs=1e-9)


@pytest.mark.parametrize("name", SYSTEMS)
def test_quantiles_invert_the_cdf(name):
    cycle, shares = solved(*SYSTEMS[name]).cycle, np.array([[1e-8, 0.01], [0.5, 1 - 1e-8]])
    assert cycle.cdf(cycle.quantile(shares)) == pytest.approx(shares, abs=1e-9)


def test_the_ends_of_the_distribution():
    cycle = eolopt.solve(PAPER).cycle
    assert cycle.cdf([0, 1e100]).tolist() == [0, 1]
    assert cycle.quantile([0, 1]).tolist() == [0, np.inf]
    # Over an instant, a path is above its start at the visit, and back before the end, a quarter of the time.
    assert cycle.density(0) == pytest.approx(PAPER.visit_rate / 4)


def test_the_result_has_the_table_and_the_figure():
    result = pickle.loads(pickle.dumps(eolopt.solve(PAPER)))
    assert result.cycle.cdf(result.cycle_quantiles.loc[0.95, "length"]) == pytest.approx(0.95)
    assert "cycle" in eolopt.plot(result)


def test_a_level_that_stays_at_zero_has_no_cycle():
    result = solved(1, 1, 1, 0, 0)
    for ask in (result.cycle.cdf, result.cycle.density, result.cycle.quantile):
        with pytest.raises(eolopt.ScenarioError, match="no cycle: restore_to is 0"):
            ask(0.5)
    assert "cycle" not in eolopt.plot(result)


@pytest.mark.parametrize(
    ("method", "value", "message"),
    [
        ("cdf", -1, "time: -1 is out of range"),
        ("density", np.nan, "time: nan is out of range"),
        ("cdf", "soon", "time: give a number"),
        ("quantile", 95, "share: 95 is out of range"),
        ("quantile", 1 - 1e-12, "too near to 0 or 1"),
    ],
)
def test_bad_arguments_are_refused(method, value, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        getattr(eolopt.solve(PAPER).cycle, method)(value)
