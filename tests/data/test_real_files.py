import csv
import re

import numpy as np

from tkspec.data import read_cells, read_data


def test_researchers_files_lose_no_row_and_no_digit(reference):
    for path in (reference / "user_files").iterdir():
        lines = path.read_text("utf-8-sig").splitlines()
        header, *rows = (re.split("[;\t]", line) for line in lines if line.strip())
        table = read_data(path)
        assert list(table.columns) == [name for name in header if name]
        for name in table.columns.keys() - {"replicate"}:
            expected = [float(row[header.index(name)].replace(",", ".") or "nan") for row in rows]
            np.testing.assert_array_equal(table.columns[name], expected, err_msg=path.name)


def test_long_tables_keep_every_value_at_its_time(reference):
    for path in (reference / "fits").glob("*.csv"):
        rows = list(csv.DictReader(path.read_text().splitlines()))
        columns = read_data(path).columns
        if "value" in rows[0]:
            expected = [(row["name"], float(row["time"]), float(row["value"])) for row in rows if row["value"]]
            times = columns.pop("time")
            found = [(name, t, v) for name in columns for t, v in zip(times, columns[name], strict=True) if v == v]
            assert sorted(found) == sorted(expected), path.name


def test_rate_tables_keep_their_names(reference):
    for path in (reference / "icrp").glob("*/*.csv"):
        expected = list(csv.reader(path.read_text().splitlines()))
        assert [list(row.cells) for row in read_cells(path).rows] == expected
        table = read_data(path)
        assert (list(table.columns), len(table.rows)) == (expected[0], len(expected) - 1)
