import numpy as np
import pytest
import xlsxwriter
from exports import DEMAND, IN_DOUBT, ORDINARY, PARTS, as_csv, outcomes

import eolopt
from eolopt.files.tables.history import reading
from eolopt.files.tables.layout import HistoryLayout


def saved(rows, folder, kind):
    path = folder / f"history.{kind}"
    if kind == "xlsx" and not isinstance(rows, str):
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    else:
        path.write_text(rows if isinstance(rows, str) else as_csv(rows), "utf-8")
    return path


def is_the_history(frame):
    return sorted(frame.index) == sorted(PARTS) and np.array_equal(frame.loc[PARTS], DEMAND)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_export_needs_no_help_and_its_layout_can_be_stated(name, kind, tmp_path):
    path = saved(ORDINARY[name], tmp_path, kind)
    frame = eolopt.read_history(path)
    assert is_the_history(frame), frame
    assert not frame.attrs["failed"]
    assert eolopt.read_history(path, **reading.read(path, HistoryLayout()).layout.stated()).equals(frame)
    assert eolopt.read_history(frame).equals(frame)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("name", IN_DOUBT)
def test_a_doubtful_export_is_refused_with_choices_that_settle_it(name, kind, tmp_path):
    path = saved(IN_DOUBT[name], tmp_path, kind)
    with pytest.raises(eolopt.ScenarioError) as asked:
        eolopt.read_history(path)
    (question,) = asked.value.questions
    assert all(key.startswith("tables.history.") for choice in question.choices for key in choice.keys)
    assert any(map(is_the_history, outcomes(path)))
