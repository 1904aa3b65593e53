"""Scenario keys and tables share one grammar of dates, of which a key takes only the forms that leave no doubt."""

from datetime import date

import pytest

from eolopt.core.calendar import first_day_of, read_time
from eolopt.core.dates import first_day, label_of


@pytest.mark.parametrize(
    ("texts", "day"),
    [
        (["2033-12-31", "31 Dec 2033", "December 31, 2033", "31. Dezember 2033", "2033-12-31T10:00Z"], date(2033, 12, 31)),
        (["2033-10", "Oct 2033", "oct-2033", "2033 Okt", "2033Q4", "Q4 2033"], date(2033, 10, 1)),
        (["2033-W52", "2033w52", "W52 2033"], date(2033, 12, 26)),
    ],
)  # fmt: skip
def test_a_key_and_a_cell_mean_the_same_day(texts, day):
    assert {first_day_of(read_time(text)) for text in texts} == {first_day(label_of(text)) for text in texts} == {day}


def test_a_key_reaches_years_that_a_cell_would_not_take_for_one():
    assert first_day_of(read_time("Dec 2999")) == date(2999, 12, 1)
    assert label_of("Dec 2999") is None


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["03/04/2033", "31.12.2033", "2033/12", "12-33"], "can be read in more than one way"),
        (["Dec 31", "FY2033 Q4", "Jan - Mar 2033", "Jan 1-31 2033", "3 months 2033", "Q4 33"], "is not a number"),
        (["2033-02-30", "2033-13", "2033Q5", "2033-W53", "2033-W00"], "is not in the calendar"),
        (["9999-12-31", "Dec 1899"], "too far from today"),
    ],
)
def test_a_key_refuses_what_only_a_column_could_settle(texts, message):
    for text in texts:
        with pytest.raises(ValueError, match=message):
            read_time(text)
