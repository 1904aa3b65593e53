import gzip
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from exports import CELLS, DEMAND, MONTHS, PARTS
from places import ROOT, case

import eolopt
from eolopt.core import limits
from eolopt.files.tables.lost_cells import lost_cells

LONG = pd.DataFrame([cell[1:] for cell in CELLS], columns=["sku", "date", "qty"]).astype({"date": "datetime64[s]"})
WIDE = pd.DataFrame(DEMAND, PARTS, pd.PeriodIndex(MONTHS, freq="M"))
DEFAULTS = {"horizon": 12, "costs": {"purchase": 10, "shortage": 80}}


def workbook(path, sheets, edit=lambda sheet: None):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
        edit(sheet)
    return path


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.astype({"sku": "category", "qty": "Int64"}),
        LONG.assign(date=LONG["date"].dt.tz_localize("Asia/Tokyo")),
        LONG.set_index(["sku", "date"]),
        WIDE,
        WIDE.T,
        WIDE.T.to_timestamp(),
        WIDE.set_axis(range(15), axis=1),
        WIDE.rename_axis("Item").reset_index(),
        LONG.pivot_table("qty", "sku", [LONG["date"].dt.year.rename("y"), LONG["date"].dt.month.rename("m")]),
        LONG.pivot_table(["qty"], "sku", "date"),
    ],
    ids=lambda _: "",
)
def test_a_frame_and_its_parquet_file_are_the_history(frame, tmp_path):
    assert eolopt.read_history(frame).loc[PARTS].to_numpy().tolist() == DEMAND.tolist()
    if frame.columns.inferred_type == "string":
        frame.to_parquet(tmp_path / "h.parquet")
        assert eolopt.read_history(tmp_path / "h.parquet").loc[PARTS].to_numpy().tolist() == DEMAND.tolist()


def test_a_frame_works_wherever_a_path_does(tmp_path):
    parts = pd.DataFrame({"Part": PARTS, "On Hand": [5, None, 0, 1, 2]})
    LONG.to_csv(tmp_path / "h.csv.gz", index=False)
    parts.to_csv(tmp_path / "p.csv", index=False)
    from_files = eolopt.Portfolio(history=tmp_path / "h.csv.gz", parts=tmp_path / "p.csv", defaults=DEFAULTS)
    from_frames = eolopt.Portfolio(history=LONG, parts=parts, defaults=DEFAULTS)
    parts["On Hand"] = 1000  # The problem has its own copy.
    result = eolopt.solve(from_frames.replace(name="again"), resume=tmp_path / "r.jsonl")
    assert result.parts.equals(eolopt.solve(from_files).parts)
    assert from_frames == from_frames.replace() != from_frames.replace(parts=parts)
    eolopt.write(result, tmp_path / "buy.html")
    assert "a frame of 75 rows" in (tmp_path / "buy.html").read_text("utf-8")

    alone = eolopt.solve(eolopt.LastTimeBuy(demand={"history": WIDE, "part": "00417"}, **DEFAULTS))
    assert (alone.order_quantity, alone.read) == (result.parts.loc["00417", "order_quantity"], result.read)

    process = case("mdp/discounted")
    actions = pd.DataFrame(process.to_dict()["actions"])
    assert eolopt.solve(process.replace(actions=actions)).objective == pytest.approx(eolopt.solve(process).objective)


def test_a_clean_frame_is_not_doubted_again():
    gappy = eolopt.read_history(WIDE.where(WIDE > 0), absent="unknown")
    assert eolopt.read_history(gappy).equals(gappy)


def test_a_part_that_is_missing_from_the_frame_is_warned_of():
    with pytest.warns(UserWarning, match="b: the frame:2: 'many' is not a number"):
        frame = eolopt.read_history(pd.DataFrame({"part": ["a", "b"], "1": [0, "many"], "2": [1, 1]}))
    assert (list(frame.index), list(frame.attrs["failed"])) == (["a"], ["b"])


def test_the_limits_apply_to_what_is_unpacked(tmp_path, monkeypatch):
    (tmp_path / "h.gz").write_bytes(gzip.compress(b"part,1,2\n" + b"a,1,2\n" * 5000))
    pd.DataFrame({"part": "a", "1": np.ones(5000), "2": 2}).to_parquet(tmp_path / "h.parquet")
    monkeypatch.setattr(limits, "TABLE_BYTES", 20_000)
    monkeypatch.setattr(limits, "TABLE_CELLS", 10_000)
    with pytest.raises(eolopt.ScenarioError, match="unpacks to more than the limit"):
        eolopt.read_history(tmp_path / "h.gz")
    with pytest.raises(eolopt.ScenarioError, match="15,000 cells"):
        eolopt.read_history(tmp_path / "h.parquet")


@pytest.mark.parametrize("suffix", ["csv.gz", "parquet", "xlsx"])
def test_a_file_that_is_cut_short_is_refused(suffix, tmp_path):
    path = tmp_path / f"h.{suffix}"
    {"csv.gz": LONG.to_csv, "parquet": LONG.to_parquet, "xlsx": LONG.to_excel}[suffix](path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(eolopt.ScenarioError, match="damaged|cannot be read"):
        eolopt.read_history(path)


USAGE = [["Item", "2024-01", "2024-02", "2024-03"], ["a", 1, 0, 3], ["b", 4, 5, 0], ["c", 0, 2, 2]]
ITEMS = [["Item", "Unit Price", "On Hand"], ["a", 5, 1], ["b", 6, 2], ["c", 7, 3]]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda sheet: sheet.write_formula("C3", "=1/0", None, "#DIV/0!"), "holds the error #DIV/0!"),
        (lambda sheet: sheet.write_formula("C3", "=NA()", None, "#N/A"), "holds the error #N/A"),
        (lambda sheet: sheet.write_formula("C3", "=2+3", None, ""), "never calculated"),
        (lambda sheet: sheet.write_formula("C3", "=2+3"), "never calculated"),
        (lambda sheet: sheet.merge_range("B3:C3", 9, sheet.workbook_add_format()), "merged over several cells"),
    ],
    ids=lambda _: "",
)
def test_a_cell_with_no_value_of_its_own_fails_its_part(edit, reason, tmp_path):
    spoiled_history = workbook(tmp_path / "h.xlsx", {"Items": ITEMS, "Usage": USAGE}, edit)
    spoiled_list = workbook(tmp_path / "p.xlsx", {"Usage": USAGE, "Items": ITEMS}, edit)
    for path in (spoiled_history, spoiled_list):
        result = eolopt.solve(eolopt.Portfolio(history=path, parts=path, defaults=DEFAULTS))
        assert list(result.parts.index) == ["a", "c"]
        assert reason in result.failed.loc["b", "reason"]


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_errors_are_seen_in_other_workbooks_too(suffix):
    with pytest.warns(UserWarning, match="b: .*:3: this cell holds the error #DIV/0!"):
        assert eolopt.read_history(ROOT / "tests" / "tables" / f"errors.{suffix}").to_numpy().tolist() == [[1, 5, 0]]


def test_errors_are_seen_in_the_records_of_a_binary_workbook(tmp_path):
    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = bytes(8) + text("rId1") + text("Usage")
    with zipfile.ZipFile(tmp_path / "h.xlsb", "w") as book:
        book.writestr("xl/workbook.bin", bytes([0x9C, 0x01, len(sheet)]) + sheet)
        book.writestr("xl/_rels/workbook.bin.rels", '<R><r Id="rId1" Target="worksheets/sheet1.bin"/></R>')
        book.writestr("xl/worksheets/sheet1.bin", struct.pack("<BBI", 0, 4, 6) + struct.pack("<BBIIB", 3, 9, 2, 0, 23))
    found = lost_cells((tmp_path / "h.xlsb").read_bytes(), "Usage")
    assert [(row, column, cell.shown) for row, column, cell in found] == [(6, 2, "#REF!")]


def test_merged_labels_hold_for_each_of_their_cells(tmp_path):
    def merge(sheet):
        for area, value in {
            "A1:F1": "Usage",
            "A2:A3": "Part",
            "B2:B3": "Site",
            "C2:D2": 2023,
            "E2:F2": 2024,
            "A4:A5": "a",
        }.items():
            sheet.merge_range(area, value, sheet.workbook_add_format())

    rows = [
        [],
        [],
        ["", "", "Nov", "Dec", "Jan", "Feb"],
        ["", "N", 1, 2, 0, 4],
        ["", "S", 1, 1, 1, 1],
        ["b", "N", 0, 0, 7, 0],
    ]
    frame = eolopt.read_history(workbook(tmp_path / "h.xlsx", {"Usage": rows}, merge))
    assert (frame.columns[0], frame.to_numpy().tolist()) == ("2023-11", [[2, 3, 1, 5], [0, 0, 7, 0]])


def test_an_error_in_a_table_of_actions_or_inspections_is_named(tmp_path):
    def spoil(sheet):
        sheet.write_formula("C3", "=X9", None, "#REF!")

    actions = [["state", "action", "cost", "next"], [1, "go", 1, 1], [1, "stay", 2, 1]]
    with pytest.raises(eolopt.ScenarioError, match="a.xlsx:3: this cell holds the error #REF!"):
        eolopt.MDP(criterion="average", actions=workbook(tmp_path / "a.xlsx", {"A": actions}, spoil))
    inspections = [["time", "level", "repaired"], [1, 9, "no"], [2, 8, "no"]]
    with pytest.raises(eolopt.ScenarioError, match="i.xlsx:3: this cell holds the error #REF!"):
        eolopt.estimate_wear(workbook(tmp_path / "i.xlsx", {"I": inspections}, spoil))


def test_two_sheets_that_could_be_the_history_are_asked_about(tmp_path):
    path = workbook(
        tmp_path / "h.xlsx", {"Statistics": [["CV2", "ADI"], [0.4, 1.2]], "North": USAGE, "South": USAGE[:2]}
    )
    with pytest.raises(eolopt.ScenarioError, match="(?s)'North' or 'South'.*    sheet: South"):
        eolopt.read_history(path)
    assert list(eolopt.read_history(path, sheet="south").index) == ["a"]
