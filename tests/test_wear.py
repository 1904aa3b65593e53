import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from pickling import assert_survives_pickling
from places import case, example
from scipy import integrate, optimize, stats
from solver_files import optimum_of_file

import eolopt
from eolopt.wear import grid, thresholds
from eolopt.wear.transient import settling_time

PAPER = case("wear/paper")


def as_printed(mu, v, lam, s, top):
    """The paper's section 4, which needs hundreds of digits: (F, E(T*))."""
    mu, v, lam, s, top = map(mp.mpf, (mu, v, lam, s, top))
    t1, t2 = ((mu + sign * mp.sqrt(mu**2 + 2 * lam * v)) / v for sign in (1, -1))
    e = mp.exp((t2 - t1) * s)
    g = lam * (top - s) * t1 * t2 * (t2 - t1 * e) + lam * t2**2 - lam * t1**2 * e

    def low(x):
        return mu * t1 * t2 * (t1 * mp.exp(t2 * x - s * t1) - t2 * mp.exp(t1 * (x - s))) / g

    fs = low(s)
    c = v * lam / (2 * mu**2) * fs

    def cdf(x):
        x = mp.mpf(x)
        if x <= s:
            return low(x)
        common = 1 + (fs - 1 - lam / mu * fs * (top - s) + c) * mp.exp(2 * mu * (x - s) / v)
        return common + lam / mu * fs * (top - x) - c if x < top else common - c * mp.exp(2 * mu * (x - top) / v)

    return cdf, (t2 - t1 * e) / (t2 - t1) / (lam * fs)


@pytest.mark.parametrize("seed", range(60))
def test_the_stationary_law_is_accurate_at_the_extremes(seed):
    wear, v, lam, s, span = 10 ** np.random.default_rng(seed).uniform([-4, -10, -7, -4, -4], [4, 5, 5, 4, 4])
    s, top = s * (seed % 7 > 0), s * (seed % 7 > 0) + span
    result = eolopt.solve(
        eolopt.Wear(drift=-wear, variance=v, visit_rate=lam, policy={"repair_below": s, "restore_to": top})
    )
    levels = [0, s / 2, s, (s + top) / 2, top, 1.5 * top]
    with mp.workdps(300):
        cdf, cycle = as_printed(-wear, v, lam, s, top)
        assert result.level.cdf(levels) == pytest.approx([float(cdf(x)) for x in levels], rel=1e-9, abs=1e-290)
        assert [result.availability, result.mean_cycle] == pytest.approx(
            [float(1 - cdf(0)), float(cycle)], rel=1e-9, abs=0
        )
        assert result.level.density(levels[3]) == pytest.approx(float(mp.diff(cdf, levels[3])), rel=1e-9)


def test_quantiles_invert_the_cdf():
    level = eolopt.solve(PAPER).level
    shares = np.array([0.03, 0.2, 0.5, 0.99, 1 - 1e-9])
    assert level.cdf(level.quantile(shares)) == pytest.approx(shares, abs=1e-12)
    assert level.quantile([0, level.atom, 1]).tolist() == [0, 0, np.inf]


def paths(problem, time, runs=40_000, steps=300):
    """Small steps, with a Brownian bridge for the crossings between them. Gives levels, and falls to s."""
    random, dt, s = np.random.default_rng(1), time / steps, problem.policy.repair_below
    level, falls, armed = np.full(runs, problem.policy.restore_to), np.zeros(runs), np.ones(runs, bool)
    for step in [dt / 2, *[dt] * (steps - 1), dt / 2]:
        moved = level + random.normal(problem.drift * step, np.sqrt(problem.variance * step), runs)
        draw = np.log(random.random(runs)) * problem.variance * step / 2
        fell = armed & ((moved <= s) | (draw < -(level - s) * (moved - s)))
        level = np.where((level <= 0) | (moved <= 0) | (draw < -level * moved), 0.0, moved)
        seen, falls = level, falls + fell
        visited = random.random(runs) < -np.expm1(-problem.visit_rate * dt)
        level, armed = np.where(visited & (level <= s), problem.policy.restore_to, level), (armed & ~fell) | visited
    return seen, falls


@pytest.mark.parametrize(("variance", "time"), [(0.25, 6), (4, 12)])
def test_the_law_at_a_time_matches_simulation(variance, time):
    problem = PAPER.replace(variance=variance)
    level, (seen, falls) = eolopt.solve(problem).level, paths(problem, time)
    levels = np.array([0, 3, 5, 7, 11])
    assert level.cdf(levels, time) == pytest.approx((seen[:, None] <= levels).mean(axis=0), abs=0.009)
    assert level.availability(time) == pytest.approx((seen > 0).mean(), abs=0.007)
    assert level.renewal_function(time) == pytest.approx(falls.mean(), rel=0.015)


def test_the_transient_law_meets_its_limits():
    result = eolopt.solve(PAPER)
    level, levels = result.level, np.array([0, 4, 7, 9.5, 12])
    assert level.cdf(levels, 0).tolist() == [0, 0, 0, 0, 1]
    assert level.cdf(levels, 0.3) == pytest.approx(stats.norm.cdf(levels, 9.7, np.sqrt(0.075)), abs=1e-9)
    assert level.cdf(levels, 600) == pytest.approx(level.cdf(levels), abs=1e-9)
    assert np.diff(level.renewal_function([900, 901])) == pytest.approx(1 / result.mean_cycle, abs=1e-7)
    assert level.first_passage([0, 3, 5, 9]) == pytest.approx(
        stats.invgauss.cdf([0, 3, 5, 9], 5 / 100, scale=100), abs=1e-12
    )


@pytest.mark.parametrize("rate", [0.01, 0.4, 3])
def test_the_stieltjes_transform_is_the_integral_of_the_cdf(rate):
    level = eolopt.solve(PAPER).level
    pieces = [
        integrate.fixed_quad(lambda x: rate * np.exp(-rate * x) * level.cdf(x, 6), a, b, n=40)[0]
        for a, b in ((0, 5), (5, 10), (10, 20))
    ]
    assert level.transform([0, rate], 6) == pytest.approx([1, sum(pieces) + np.exp(-20 * rate)], abs=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_no_search_over_both_thresholds_does_better(seed):
    values = 10 ** np.random.default_rng(seed).uniform(-1, 1, 7)
    costs = dict(zip(("repair", "restored", "downtime", "holding"), values[3:] * [5, 1, 30, 1], strict=True))
    wanted = [0, 0.4, 0.97][seed % 3]
    problem = eolopt.Wear(drift=-values[0], variance=values[1], visit_rate=values[2], costs=costs).require(
        availability=wanted
    )
    result = eolopt.solve(problem)

    def cost(point):
        return float(
            thresholds.cost_rate(problem, *point)
            + 1e6 * max(wanted - thresholds.system_of(problem, *point).availability, 0)
        )

    rival = optimize.differential_evolution(
        cost, [(0, 3 * result.restore_to + 1)] * 2, seed=0, maxiter=25, polish=False
    )
    assert result.cost_rate <= rival.fun * (1 + 1e-12)
    assert result.availability >= wanted - 1e-12


def test_the_grid_lp_converges_at_second_order():
    problem = case("wear/best-policy").replace(variance=2)
    system, exact = thresholds.cheapest(problem), eolopt.solve(problem).cost_rate
    errors = [abs(grid.solve_grid(problem, system, "lp", steps).answer.cost - exact) for steps in (28, 56, 112)]
    assert errors[2] < errors[1] / 2.5 < errors[0] / 6.25
    assert errors[2] < 1e-3 * exact


def test_the_lp_finds_the_thresholds_without_assuming_them(tmp_path):
    problem = case("wear/best-policy")
    exact, on_grid = eolopt.solve(problem), eolopt.solve(problem, "lp")
    assert (on_grid.method, on_grid.status) == ("lp", "approximate")
    assert [on_grid.repair_below, on_grid.restore_to] == pytest.approx([exact.repair_below, exact.restore_to], abs=0.1)
    eolopt.export(problem, tmp_path / "wear.mps")
    assert optimum_of_file(tmp_path / "wear.mps") == pytest.approx(on_grid.grid["cost_rate"])
    given = eolopt.solve(problem.replace(policy={"repair_below": 3, "restore_to": 9}), "dp")
    assert given.grid["cost_rate"] == pytest.approx(given.cost_rate, rel=1e-3)


def test_it_says_when_thresholds_are_not_best():
    problem = case("wear/best-never-repair")
    assert "Never repair" in repr(eolopt.solve(problem))
    lots = eolopt.solve(problem.require(availability=0.3))
    assert lots.cheapest == "randomized"
    assert lots.grid["cost_rate"] == pytest.approx(lots.randomized["cost_rate"], rel=1e-3)
    assert lots.randomized["cost_rate"] < 0.99 * lots.cost_rate


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": 0}, "drift: 0 is not below 0"),
        ({"variance": 0}, "variance: 0 is not above 0"),
        ({"policy": {"repair_below": 6, "restore_to": 5}}, "repair_below: 6 is above restore_to"),
        ({"requirements.availability": 1}, "availability: 1 cannot be reached"),
        ({"costs.holding": 0}, "costs.holding: .*a higher restore_to is always better"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(eolopt.ScenarioError, match=message):
        example("wear").replace(changes)


def inspections(seed, count=400):
    random, time, level, rows = np.random.default_rng(seed), 0.0, 10.0, []
    for gap in random.exponential(2, count):
        found = level + random.normal(-gap, np.sqrt(0.8 * gap))
        found *= found > 0 and random.random() > np.exp(-2 * level * found / (0.8 * gap))
        time, level = time + gap, 10.0 if found <= 4 else found
        rows.append((time, abs(found), found <= 4, level))
    return pd.DataFrame(rows, columns=["time", "level", "repaired", "restored_to"])


@pytest.mark.parametrize("marked", ["found", "left"])
def test_estimates_are_unbiased_and_their_errors_honest(marked):
    scores = []
    for seed in range(30):
        table = inspections(seed)
        if marked == "left":
            table = table.assign(level=table.pop("restored_to"))
        found = eolopt.estimate_wear(table, repair_below=4)
        scores.append([(found.drift + 1) / found.drift_error, (found.variance - 0.8) / found.variance_error])
    assert np.mean(scores, axis=0) == pytest.approx([0, 0], abs=0.55)
    assert np.std(scores, axis=0) == pytest.approx([1, 1], abs=0.35)


@pytest.mark.parametrize("month", [".01.", " Jan "])
def test_the_command_estimates_from_dated_rows(run, tmp_path, month):
    (tmp_path / "log.csv").write_text(
        "Date;Level;Repaired\n01.01.2024;100;\n11.01.2024;91,0;\n21.01.2024;80;no\n31.01.2024;70;\n".replace(
            ".01.", month
        )
    )
    assert run("estimate", tmp_path / "log.csv").stdout.startswith("drift: -1  #")


def test_the_reading_of_marked_rows_is_not_fooled():
    table = pd.DataFrame(
        {"time": range(9), "level": [20, 17, 15, 20, 16.5, 14, 20, 18, 14.5], "repaired": [0, 0, 0, 1, 0, 0, 1, 0, 0]}
    )
    assert eolopt.estimate_wear(
        table.assign(restored_to=table["level"].where(table["repaired"] == 1))
    ).drift == pytest.approx(-2.75)
    with pytest.raises(eolopt.ScenarioError, match="If asset tells systems apart"):
        eolopt.estimate_wear(pd.concat([table.assign(asset=name) for name in "ab"]))


@pytest.mark.parametrize("seed", range(12))
def test_the_long_run_takes_over_only_once_the_start_is_forgotten(seed):
    wear, variance, visits, s, span = 10 ** np.random.default_rng(seed).uniform(-1, 1, 5)
    level = eolopt.solve(
        eolopt.Wear(
            drift=-wear, variance=variance, visit_rate=visits, policy={"repair_below": s, "restore_to": s + span}
        )
    ).level
    levels, time = [0, s, s + span / 2], settling_time(level._system)
    assert level.cdf(levels, [[time / 2], [1e12]]) == pytest.approx(np.tile(level.cdf(levels), (2, 1)), abs=1e-8)


@pytest.mark.parametrize("name", ["transient-x5-t6", "best-policy"])
def test_a_problem_and_its_result_survive_pickling(name):
    assert_survives_pickling(case(f"wear/{name}"))


@pytest.mark.parametrize(("s", "top"), [(0, 4), (3, 9)])
def test_thresholds_that_miss_the_requirement_are_raised_just_enough(s, top):
    problem = case("wear/best-availability-99")
    assert thresholds.system_of(problem, s, top - s).availability < 0.99
    assert thresholds.made_available(problem, s, top).availability == pytest.approx(0.99, abs=1e-12)


@pytest.mark.parametrize("method", ["lp", "dp"])
def test_a_given_threshold_within_half_a_grid_step_of_0(method):
    problem = eolopt.Wear(
        drift=-0.4,
        variance=2,
        visit_rate=0.3,
        costs={"downtime": 1200, "holding": 0.1},
        policy={"repair_below": 0.12, "restore_to": 29},
    )
    result = eolopt.solve(problem, method)
    assert result.repair_below < result.grid["step"] / 2
    assert 0 < abs(result.grid["cost_rate"] - result.cost_rate) < result.grid["error"] < 0.02 * result.cost_rate
