import numpy as np
import pytest
from scipy.optimize import linprog

from eolopt.engine.master import cheapest_mixture


@pytest.mark.parametrize("seed", range(40))
def test_the_mixture_and_its_prices_are_those_of_a_general_solver(seed):
    random = np.random.default_rng(seed)
    columns = random.integers(0, 9, (random.integers(2, 12), 4)) * 1.0
    columns = columns[columns[:, 0].argsort()]
    upper = random.integers(2, 7, 3) * 1.0
    shares, weights = cheapest_mixture(columns, np.full(3, -np.inf), upper)
    found = linprog(columns[:, 0], columns[:, 1:].T, upper, [np.ones(len(columns))], [1])
    floor = (columns @ weights).min() - weights[1:] @ upper
    if found.success:
        assert shares @ columns[:, 0] == pytest.approx(found.fun) == floor
        assert (shares @ columns[:, 1:] <= upper + 1e-9).all()
    else:
        assert shares is None and weights[0] == 0 and floor > 0


def test_a_tiny_bound_is_met_by_a_tiny_share():
    columns = np.array([[0, 1], [5, 1e-22]])
    shares, weights = cheapest_mixture(columns, np.array([-np.inf]), np.array([1e-20]))
    assert shares == pytest.approx([0.99e-20, 1], rel=1e-9, abs=0)
    assert weights == pytest.approx([1, 5])
