import pickle

import eolopt
from eolopt.core.result import tables_of


def copied(value):
    return pickle.loads(pickle.dumps(value))


def assert_survives_pickling(problem, method="auto", random=True):
    """Copies made before and after the lazy tables were read must both behave as the original does."""
    result = eolopt.solve(problem, method)
    fresh = copied(result)
    tables = {table.name: getattr(result, table.name) for table in tables_of(result)}
    data, words = result.to_dict(), repr(result)
    for copy in (fresh, copied(result)):
        assert (copy.to_dict(), repr(copy)) == (data, words)
        assert all(getattr(copy, name).equals(table) for name, table in tables.items())
        if random:
            assert eolopt.simulate(copy, 20, seed=1).to_dict() == eolopt.simulate(result, 20, seed=1).to_dict()
    assert eolopt.solve(copied(problem), method).to_dict() == data
