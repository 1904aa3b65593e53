"""One history, exported as real systems export it. Each function gives the rows of a file."""

import calendar
import csv
import io
from datetime import date, datetime, timedelta

import numpy as np

import eolopt

PARTS = ["BRG-6204", "00417", "PSU 24V", "SEAL-88", "Total Seal Kit"]
NAMES = ["Ball bearing", "Fan, 120 mm", "Power supply", "Seal", "Kit of seals"]
FAMILY = ["Rotating", "Rotating", "Power", "Seals", "Seals"]
PRICES = [9.5, 85, 120, 6.25, 14]
MONTHS = [date(2023 + (9 + i) // 12, (9 + i) % 12 + 1, 1) for i in range(15)]
DEMAND = np.array(
    [
        [9, 14, 6, 11, 8, 12, 5, 9, 10, 4, 7, 8, 13, 6, 5],
        [1, 0, 0, 2, 0, 1, 0, 0, 1, 0, 3, 0, 0, 1, 2],
        [3, 2, 0, 0, 2, 1, 0, 1, 0, 0, 2, 1, 4, 0, 1],
        [0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 7, 0],
        [20, 31, 18, 0, 25, 22, 40, 17, 0, 26, 19, 33, 21, 28, 24],
    ]
)
ROWS = list(zip(PARTS, DEMAND.tolist(), strict=True))
CELLS = [(i, part, month, n) for i, (part, row) in enumerate(ROWS) for month, n in zip(MONTHS, row, strict=True)]
ISSUES = [cell for cell in CELLS if cell[3]]


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def readings(error):
    """The keys of the table's own layout, for each choice that an error offers."""
    choices = [choice for question in error.questions for choice in question.choices]
    return [{key.rpartition(".")[2]: value for key, value in choice.keys.items()} for choice in choices]


def outcomes(source, depth=3, **keys):
    """Every frame that follows from taking up the offered readings, one doubt after another."""
    try:
        yield eolopt.read_history(source, **keys)
    except eolopt.ScenarioError as error:
        for more in readings(error) if depth else ():
            yield from outcomes(source, depth - 1, **keys | more)


def spelled(form):
    return [month.strftime(form) for month in MONTHS]


def wide(headings, corner="Part", step=1):
    return [[corner, *headings[::step]], *([part, *row[::step]] for part, row in ROWS)]


def month_end(month):
    return month.replace(day=calendar.monthrange(month.year, month.month)[1])


def once(labels):
    """Each label only where it changes, as a pivot table prints it."""
    return [label if label != before else "" for before, label in zip([None, *labels], labels, strict=False)]


def by_family(label, above=False):
    rows = [["Part", *spelled("%Y-%m")]]
    for family in dict.fromkeys(FAMILY):
        own = [i for i in range(5) if FAMILY[i] == family]
        group, total = [[PARTS[i], *DEMAND[i]] for i in own], [[label.format(family), *DEMAND[own].sum(axis=0)]]
        rows += total + group if above else group + total
    return rows


def pivot_by_quarter():
    years, quarters, months, columns = [""], [""], ["Row Labels"], []
    for start in range(0, 15, 3):
        year, quarter = MONTHS[start].year, f"Qtr{(MONTHS[start].month + 2) // 3}"
        years += [year if start in (0, 3) else "", "", "", ""]
        quarters += [quarter, "", "", f"{quarter} Total"]
        months += [*spelled("%b")[start : start + 3], ""]
        columns += [*DEMAND.T[start : start + 3], DEMAND[:, start : start + 3].sum(axis=1)]
    body = np.column_stack([*columns, DEMAND.sum(axis=1)])
    return [
        ["Sum of Qty", "Column Labels"], [*years, "Grand Total"], quarters, months,
        *([part, *row] for part, row in zip(PARTS, body, strict=True)), ["Grand Total", *body.sum(axis=0)],
    ]  # fmt: skip


def row_for_each_year():
    rows = [["Part No", "Year", *calendar.month_abbr[1:], "Total"]]
    for part, row in ROWS:
        rows += [[part, 2023, *[""] * 9, *row[:3], sum(row[:3])], [part, 2024, *row[3:], sum(row[3:])]]
    return rows


def grouped_report():
    rows = [["Usage by item"], ["Printed: 2025-01-06 08:15"], [], ["Item", "Month", "Qty Used"]]
    for part, row in ROWS:
        rows += [
            [part if month == MONTHS[0] else "", f"{month:%b %Y}", n] for month, n in zip(MONTHS, row, strict=True)
        ]
        rows += [["", "", sum(row)], []]
    return [*rows, ["End of report"]]


def printed_list():
    lines = [
        "06.01.2025   Dynamic List Display   1",
        "-" * 50,
        "|Material        |Plnt|Period  |  Consumption|",
        "|" + "-" * 48 + "|",
    ]
    lines += [f"|{part:<16}|1000|{month.month:03}.{month.year}|{n:>13}|" for _, part, month, n in CELLS]
    return "\n".join([*lines, "-" * 50, ""])


def ledger(kinds, sign=1, heading="Movement Type"):
    rows = [[part, kinds[0], month + timedelta(14), sign * n] for _, part, month, n in ISSUES]
    rows += [[part, kinds[1], month + timedelta(14), 30] for part in PARTS for month in MONTHS[2::6]]
    return [["Material", heading, "Posting Date", "Quantity"], *sorted(rows, key=lambda row: row[2])]


def measures(heading, names):
    rows = [["SKU", heading, *spelled("%b-%y")]]
    for part, row in ROWS:
        rows += [[part, names[0], *row], [part, names[1], *(n + 2 for n in row[::-1])]]
    return rows


ORDINARY = {
    "descriptive columns": [
        ["Site", "Item No.", "Description", "ABC", "Lead time", "Unit Cost", "Last issue date", *spelled("%b-%y"), "Total", "Avg/month", "On Hand"],
        *(["DC1", part, NAMES[i], "A", 30 + i, PRICES[i], "2024-12-03", *row, sum(row), sum(row) / 15, 7] for i, (part, row) in enumerate(ROWS)),
    ],
    "no known heading": [["Teilekennung", "Gewicht", *spelled("%m/%Y")], *([part, 1.5, *row] for part, row in ROWS)],
    "newest first": wide(spelled("%B %Y"), step=-1),
    "month ends": wide([f"{month_end(month):%m/%d/%Y}" for month in MONTHS]),
    "timestamps as headings": wide(spelled("%Y-%m-%d 00:00:00"), ""),
    "R's names": wide(spelled("X%Y.%m"), ""),
    "a word before each month": wide(spelled("Qty_%Y_%m")),
    "German months": wide([f"{['Jan', 'Feb', 'Mrz', 'Apr', 'Mai', 'Jun', 'Jul', 'Aug', 'Sep', 'Okt', 'Nov', 'Dez'][m.month - 1]} {m:%y}" for m in MONTHS], "Artikel"),
    "Japanese months": wide([f"{month.year}年{month.month}月" for month in MONTHS], "品番"),
    "months without a year": wide(spelled("%b")),
    "a fiscal year from October": wide([f"FY{24 + i // 12} {month:%b}" for i, month in enumerate(MONTHS)]),
    "fiscal periods": wide([f"FY{24 + i // 12}-P{i % 12 + 1:02}" for i in range(15)], step=-1),
    "thirteen periods": wide([f"P{i % 13 + 1} {2023 + i // 13}" for i in range(15)]),
    "weeks over a new year": wide([f"{(date(2020, 11, 2) + timedelta(7 * i)):%G-W%V}" for i in range(15)]),
    "calendar weeks": wide([f"KW {(date(2023, 11, 6) + timedelta(7 * i)):%V/%G}" for i in range(15)]),
    "quarters": wide([f"Q{i % 4 + 1} FY{20 + i // 4}" for i in range(15)]),
    "fiscal years": wide([f"{year}/{year % 100 + 1:02}" for year in range(2003, 2018)]),
    "years": wide(list(range(2010, 2025))),
    "months ago": wide([f"{n} months ago" for n in range(15, 0, -1)], step=-1),
    "this month and before": wide([*(f"M-{n}" for n in range(14, 0, -1)), "Current"], step=-1),
    "dates that lost their format": wide([(month - date(1899, 12, 30)).days for month in MONTHS]),
    "years over months": [["", *once([m.year for m in MONTHS])], *wide(spelled("%b"))],
    "years over numbers": [["Part", *once([m.year for m in MONTHS])], *wide([m.month for m in MONTHS], "")],
    "quantity and value for each month": [
        ["Part", *(cell for month in spelled("%b-%y") for cell in (month, ""))],
        ["", *["Qty", "Value"] * 15],
        *([part, *(cell for n in row for cell in (n, n * PRICES[i]))] for i, (part, row) in enumerate(ROWS)),
    ],
    "actual and forecast": [
        ["", "Actual", *[""] * 14, "Forecast"],
        ["Part", *spelled("%Y-%m"), "2025-01", "2025-02", "2025-03"],
        *([part, *row, 5, 5, 5] for part, row in ROWS),
    ],
    "a pivot by year, quarter and month": pivot_by_quarter(),
    "a row for each year": row_for_each_year(),
    "subtotals by name": by_family("{} Total"),
    "subtotals above": by_family("Total {}", above=True),
    "subtotals with no name": by_family(""),
    "a row for each plant": [
        ["Material", "Plant", *spelled("%Y%m")],
        *(line for part, row in ROWS for line in ([part, 1000, *(n // 2 for n in row)], [part, 2000, *(n - n // 2 for n in row)], [part, "Result", *row])),
    ],
    "titles, totals and a footer": [
        ["Usage report"], ["Plant:", 1000, "Run date:", "2025-01-06"], [], *wide(spelled("%Y-%m")),
        ["Total", *DEMAND.sum(axis=0)], ["Average", *DEMAND.mean(axis=0)], [], ["Applied filters: Plant is 1000"],
    ],
    "dashes for zeros": [[cell or "-" for cell in row] for row in wide(spelled("%Y-%m"))],
    "pandas' own index": [[i - 1 if i else "", *row] for i, row in enumerate(wide(spelled("%Y-%m"), "code"))],
    "pandas' two levels": [["year", *(m.year for m in MONTHS)], ["month", *(m.month for m in MONTHS)], ["part"], *wide([])[1:]],
    "parts across": [["Month", *PARTS, "Total"], *([f"{month:%b %Y}", *row, sum(row)] for month, row in zip(MONTHS, DEMAND.T, strict=True))],
    "parts across, by year and month": [["Year", "Month", *PARTS], *([m.year, f"{m:%B}", *row] for m, row in zip(MONTHS, DEMAND.T, strict=True))],
    "parts across, numbered weeks": [["week", *PARTS], *([i + 1, *row] for i, row in enumerate(DEMAND.T))],
    "a log with many columns": [
        ["Document No", "Item", "Material", "Description", "Plant", "Storage Location", "Movement Type", "Document Date", "Posting Date", "Qty in Un. of Entry", "Unit of Entry", "Amount in LC", "User", "Cost Center"],
        *([4900000 + k, 1 + k % 3, part, NAMES[i], 1000, f"000{k % 2}", 261, month - timedelta(k % 5), month_end(month), -n, "PC", -n * PRICES[i], f"U{k % 4}", 4100 + k % 3] for k, (i, part, month, n) in enumerate(ISSUES)),
    ],
    "a query's output": as_csv([["item_id", "yr", "mth", "total_qty"], ["-------", "--", "---", "---------"], *([p, m.year, m.month, n] for _, p, m, n in ISSUES), [], ["(52 rows affected)"]], "|"),
    "year and month name": [["ProductID", "MonthName", "CalendarYear", "OrderQty"], *([p, f"{m:%B}", m.year, n] for _, p, m, n in CELLS[::-1])],
    "year, quarter, month and day": [["Year", "Quarter", "Month", "Day", "SKU", "Sum of Units"], *([m.year, f"Qtr {(m.month + 2) // 3}", f"{m:%B}", 1, p, n] for _, p, m, n in ISSUES)],
    "compact dates": [["MATNR", "WERKS", "BUDAT", "MENGE"], *([p, 1000, f"{m:%Y%m%d}", n] for _, p, m, n in ISSUES)],
    "timestamps": [["sku", "ts", "qty"], *([p, f"{datetime(m.year, m.month, 1, i):%Y-%m-%dT%H:%M:%SZ}", n] for i, p, m, n in ISSUES)],
    "no headings": [[p, m, n] for _, p, m, n in ISSUES],
    "issued and received": [
        ["Part", "Date", "Qty Received", "Qty Issued", "Balance"],
        *([p, m, "", n, 50] for _, p, m, n in ISSUES), *([p, MONTHS[2], 30, "", 80] for p in PARTS),
    ],
    "a row for each customer": [["Customer", "Part", "Period", "Units", "Net Sales"], *([c, p, f"{m:%Y-%m}", q, q * 9.9] for _, p, m, n in ISSUES for c, q in (("Acme", 1), ("Bolt", n - 1)) if q)],
    "a time and a kind of job": [["Ref", "Part Name", "Date", "Time", "Work Order Type", "Issued To", "Qty"], *([f"W{k}", p, m, f"{11 + k % 5}:30", "PC"[k % 2] + "M", 100 + k % 9, n] for k, (_, p, m, n) in enumerate(ISSUES))],
    "parts across, with their total units": [["Month", *PARTS, "Total Units"], *([month, *row, sum(row)] for month, row in zip(MONTHS, DEMAND.T, strict=True))],
    "months ago, down a column": [["Part", "Months Ago", "Qty"], *([p, 15 - MONTHS.index(m), n] for _, p, m, n in CELLS)],
    "ditto marks": [["Part", "Month", "Qty"], *([p if m == MONTHS[0] else "\u3003", m, n] for _, p, m, n in CELLS)],
    "half years": wide([f"H{i % 2 + 1} {2015 + i // 2}" for i in range(15)]),
    "October with its zero lost": wide([float(month) for month in spelled("%Y.%m")]),
    "a pivot of sums": wide(spelled("Sum of %b %y")),
    "recent totals": [["Part", *spelled("%Y-%m"), "Last 3 months", "Last 6 months"], *([part, *row, sum(row[-3:]), sum(row[-6:])] for part, row in ROWS)],
    "a forecast for the last months": [[*[""] * 16, "Forecast"], ["Part", *spelled("%Y-%m"), "2025-01", "2025-02"], *([part, *row, 5, 5] for part, row in ROWS)],
    "a grouped report": grouped_report(),
    "a printed list": printed_list(),
}  # fmt: skip

IN_DOUBT = {
    "receipts by their type": ledger((261, 101)),
    "receipts by their name": ledger(("Issue", "Receipt"), heading="Code"),
    "receipts by debit and credit": ledger(("H", "S"), heading="SHKZG"),
    "receipts that only their size shows": [row if row[1] != "B" else [*row[:3], 200] for row in ledger(("A", "B"), heading="类型")],
    "cancelled orders": ledger(("Shipped", "Cancelled"), heading="Status"),
    "months with the year as their day": wide([month.replace(2025, day=month.year % 100) for month in MONTHS]),
    "receipts by their sign": [row[:1] + row[2:] for row in ledger((0, 0), sign=-1)],
    "a forecast on a row of its own": measures("Key Figure", ("Usage", "Statistical")),
    "rows that an unknown column tells apart": measures("Kennzahl", ("Ist", "Soll")),
    "subtotals named as parts": by_family("{}"),
    "groups above their parts": by_family("{}", above=True),
    "a total named as a part": [*wide(spelled("%Y-%m")), ["Warehouse North", *DEMAND.sum(axis=0)]],
    "blanks for zeros": [[cell or "" for cell in row] for row in wide(spelled("%Y-%m"))],
    "a total under a period's number": [["Part", *range(1, 17)], *([part, *row, sum(row)] for part, row in ROWS)],
    "a price under a period's number": [["Part", *range(16)], *([part, 250, *row] for part, row in ROWS)],
    "a mistyped last month": wide([*spelled("%Y-%m")[:-1], "2024-1x"]),
    "a last month with a remark": wide([*spelled("%b %y")[:-1], "Dec 24 (est)"]),
    "a last month called current": wide([*spelled("%b %y")[:-1], "Current"]),
    "months that may count back": wide([f"Month-{n}" for n in range(15, 0, -1)], step=-1),
    "headings that are no periods": wide(list("abcdefghijklmno")),
    "days without a year": wide([f"{(date(2024, 1, 10) + timedelta(7 * i)):%d-%b}" for i in range(15)]),
    "running totals": [["Part", *spelled("%Y-%m")], *([part, *np.cumsum(row)] for part, row in ROWS)],
    "ordered and shipped": [["Part", "Month", "Qty Ordered", "Qty Shipped"], *([p, m, n, n // 2] for _, p, m, n in ISSUES)],
    "ordered on one date and shipped on another": [["Part", "Order Date", "Ship Date", "Qty"], *([p, m, m + timedelta(45), n] for _, p, m, n in ISSUES)],
    "two columns with no known heading": [["Sted", "Vare", *spelled("%Y-%m")], *(["N", part, *row] for part, row in ROWS)],
    "a name only on a part's first row": [
        ["Part", "Plant", *spelled("%Y-%m")],
        *(line for part, row in ROWS for line in ([part, "N", *(n // 2 for n in row)], ["", "S", *(n - n // 2 for n in row)])),
    ],
    "dates on any day": [["Part", "Date", "Qty"], *([p, m + timedelta(6 * i + 1), n] for i, p, m, n in ISSUES)],
    "two sets of months": [["Part", *spelled("Ordered %b %y"), *spelled("Shipped %b %y")], *([part, *row, *row[::-1]] for part, row in ROWS)],
}  # fmt: skip
