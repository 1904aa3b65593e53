"""On which day a plan starts, after a history of weeks."""

import pandas as pd
import pytest

import eolopt

FRIDAYS = pd.date_range(end="2026-12-25", periods=20, freq="7D").strftime("%Y-%m-%d")


def long(heading):
    return f"Part,{heading},Qty\n" + "".join(f"A,{day},100\n" for day in FRIDAYS)


def wide(prefix):
    return f"Part,{','.join(prefix + day for day in FRIDAYS)}\nA{',100' * len(FRIDAYS)}\n"


@pytest.mark.parametrize(
    ("text", "start", "is_noted"),
    [
        (long("Week Ending"), "2026-12-26", False),
        (wide("W/E "), "2026-12-26", False),
        (wide("Week ending "), "2026-12-26", False),
        (long("Week starting"), "2027-01-01", False),
        (long("Week"), "2027-01-01", True),
    ],
)
def test_a_week_can_be_named_by_its_last_day(tmp_path, text, start, is_noted):
    (tmp_path / "usage.csv").write_text(text)
    defaults = {"horizon": 4, "costs": {"purchase": 1, "shortage": 5}}
    result = eolopt.solve(eolopt.Portfolio(history=tmp_path / "usage.csv", defaults=defaults))
    assert str(result.part("A").problem.start) == start
    assert any("first day of its week" in note for note in result.notes) == is_noted
