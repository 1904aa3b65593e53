"""Random demand, written in a random layout, reads back the same or is refused."""

import gzip
import os
from datetime import date, timedelta

import numpy as np
import pytest
import xlsxwriter
from exports import as_csv, month_end, once, outcomes

import eolopt

SEEDS = int(os.environ.get("EOLOPT_TEST_SEEDS", 40)) * 10
MONTH_FORMS = ["%Y-%m", "%b-%y", "%B %Y", "%Y%m", "%m/%Y", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%YM%m"]


class Export:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        parts, periods = random.integers(2, 14), random.integers(6, 30)
        self.demand = random.poisson(np.exp(random.normal(0.5, 1.5, (parts, 1))), (parts, periods))
        self.demand[:, [0, -1]] += 1  # A log cannot show idle periods at its ends.
        self.names = [self.pick("P-{}", "00{}7", "Dämpfer {}", "{}4711", "W{}").format(i + 1) for i in range(parts)]
        self.prices = (random.lognormal(3, 1, parts)).round(2).tolist()
        self.separator = self.pick(",", ";", "\t", "|", "xlsx")
        self.periods = self.period_labels(periods)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def maybe(self, chance=0.3):
        return self.random.random() < chance

    def period_labels(self, count):
        start = self.random.integers(12 * 2005, 12 * 2024)
        months = [date((start + i) // 12, (start + i) % 12 + 1, 1) for i in range(count)]
        weeks = [date(2019, 1, 7) + timedelta(7 * int(start % 300 + i)) for i in range(count)]
        form, days = self.pick(*MONTH_FORMS), self.pick(months, list(map(month_end, months)))
        return self.pick(
            days,
            [day.strftime(form) for day in days],
            [day.strftime(form) for day in days],
            weeks,
            [f"{week:%G-W%V}" for week in weeks],
            [f"FY{month:%y} P{month:%m}" for month in months],
            [f"{2000 + i // 4}Q{i % 4 + 1}" for i in range(count)],
            list(range(1, count + 1)),
            [f"t-{count - i}" for i in range(count)],
        )

    def wide(self):
        step, blank = self.pick(1, 1, -1), self.pick(0, 0, 0, "")
        extras = {
            "Description": [f"Thing, size {i}" for i in range(14)],
            "Unit Price": self.prices,
            "Plant": [1000] * 14,
            "Lead time": [30] * 14,
        }
        before = [name for name in extras if self.maybe()]
        total = self.maybe()
        rows = [
            [self.pick("Part", "SKU", "Item No", "", "Material"), *before, *self.periods[::step], *["Total"] * total]
        ]

        def line(name, numbers, i=None):
            described = ["" if i is None else extras[heading][i] for heading in before]
            return [name, *described, *(n or blank for n in numbers[::step].tolist()), *[int(numbers.sum())] * total]

        label = self.pick(None, None, None, "Group {} Total", "Subtotal", "", "G{}")
        groups = np.array_split(np.arange(len(self.names)), max(len(self.names) // 3, 2))
        for g, group in enumerate(groups):
            rows += [line(self.names[i], self.demand[i], i) for i in group]
            if label is not None and len(self.names) > 3:
                rows.append(line(label.format(g), self.demand[group].sum(axis=0)))
        return rows + [line("Grand Total", self.demand.sum(axis=0))] * self.maybe()

    def turned(self):
        rows = [[period, *numbers] for period, numbers in zip(self.periods, self.demand.T.tolist(), strict=True)]
        return [[self.pick("Period", "Date"), *self.names], *rows[:: self.pick(1, -1)]]

    def long(self):
        log, sign, receipts = self.maybe(0.5), self.pick(1, 1, -1), self.maybe(0.2)
        self.demand[0] += 1  # Nor a period in which nothing moved, if the periods are only counted.
        cells = [(i, t, sign * int(n), "261") for (i, t), n in np.ndenumerate(self.demand) if n or not log]
        cells += [(i, 2, 50, "101") for i in range(len(self.names))] * receipts
        shuffled = self.maybe()
        cells = [cells[k] for k in self.random.permutation(len(cells))] if shuffled else sorted(cells)
        names = [self.names[i] for i, *_ in cells]
        columns = {
            self.pick("Part Number", "sku", "Material"): once(names) if not shuffled and self.maybe(0.2) else names,
            self.pick("Period", "Posting Date"): [self.periods[t] for _, t, *_ in cells],
            self.pick("Qty", "Quantity", "Units Sold", "demand"): [n for *_, n, _ in cells],
        }
        if receipts or self.maybe():
            columns["Movement Type"] = [kind for *_, kind in cells]
        if self.maybe():
            columns["Value"] = [round(n * self.prices[i], 2) for i, _, n, _ in cells]
        order = self.random.permutation(list(columns)).tolist()
        return [order, *map(list, zip(*(columns[heading] for heading in order), strict=True))]

    def save(self, folder):
        rows = [["Usage report"], []] * self.maybe() + self.pick(
            self.wide, self.wide, self.long, self.long, self.turned
        )()
        path = folder / "export"
        if self.separator == "xlsx":
            with xlsxwriter.Workbook(path, {"default_date_format": "d mmm yy"}) as book:
                sheet, corner = book.add_worksheet(), self.pick(0, 2)
                for i, row in enumerate(rows):
                    sheet.write_row(i + corner, corner, row)
            return path
        if self.separator == ";":
            rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
        content = as_csv(rows, self.separator).encode(self.pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
        path.write_bytes(gzip.compress(content) if self.maybe(0.1) else content)
        return path

    def is_read_as(self, frame):
        return sorted(frame.index) == sorted(self.names) and np.array_equal(frame.loc[self.names], self.demand)


@pytest.mark.filterwarnings("ignore:.* could not be read")
@pytest.mark.parametrize("first", range(0, SEEDS, 50))
def test_random_layouts_read_back_the_same_or_are_refused(first, tmp_path):
    refused = 0
    for seed in range(first, first + 50):
        export = Export(seed)
        path = export.save(tmp_path)
        try:
            frame = eolopt.read_history(path)
        except eolopt.ScenarioError as error:
            refused += 1
            assert any(map(export.is_read_as, outcomes(path, depth=4))), f"seed {seed}: {error}"
        else:
            assert export.is_read_as(frame), f"seed {seed}"
    assert refused < 25
