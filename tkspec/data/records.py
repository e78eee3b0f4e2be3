"""Dose records in NONMEM's layout: which rows are doses, samples and resets, and whose they are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tkspec.data.record_layout import ITEMS
from tkspec.data.table import Table
from tkspec.data.wording import counted, in_rows, quoted
from tkspec.errors import Location, Message, Problems, TkspecError

MODELLED_RATE, MODELLED_DURATION = -1, -2
_CODES = {"EVID": (0, 1, 2, 3, 4), "MDV": (0, 1, 100, 101), "SS": (0, 1, 2, 3), "CENS": (-1, 0, 1)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Records:
    """Each array has an entry for each row. Numbers are in the table's own units, and 0 where a cell is blank."""

    table: Table
    columns: dict[str, str]  # item to column
    labels: tuple[str, ...]  # of the subjects
    subject: np.ndarray
    time: np.ndarray
    is_dose: np.ndarray
    is_sample: np.ndarray
    is_reset: np.ndarray  # by EVID 3 or 4
    amount: np.ndarray
    rate: np.ndarray
    steady: np.ndarray  # 0, 1 or 2
    interval: np.ndarray
    added: np.ndarray
    censored: np.ndarray
    warnings: tuple[Message, ...]

    def fault(self, is_bad: np.ndarray, item: str, cause: str, fix: str, code: str = "bad-record") -> Message:
        return _fault(self.table, self.columns.get(item, ""), is_bad, cause, fix, code)

    def refuse(self, is_bad: np.ndarray, item: str, cause: str, fix: str, code: str = "bad-record") -> None:
        if is_bad.any():
            raise TkspecError.of([self.fault(is_bad, item, cause, fix, code)])


def item_of(column: str, renamed: Mapping[str, str], parameters: Collection[str]) -> str:
    """The item that a column holds, or "". A column that has the very name of a parameter is that parameter's."""
    name = renamed.get(column, column)
    is_parameter = name in parameters and (column in renamed or name.upper() in ("AMT", "RATE", "II", "SS"))
    return name.upper() if name.upper() in ITEMS and not is_parameter else ""


def amount_heading(renamed: Mapping[str, str], parameters: Collection[str]) -> str:
    """The heading that would make dose records of a table, or "" if none would."""
    if mapped := [column for column, name in renamed.items() if name.upper() == "AMT" and name not in parameters]:
        return mapped[0]
    return "" if "AMT" in map(str.upper, (*parameters, *renamed)) else "AMT"


def holds_records(table: Table, renamed: Mapping[str, str], parameters: Collection[str]) -> bool:
    heading = amount_heading(renamed, parameters).casefold()
    return bool(heading) and heading in map(str.casefold, table.columns)


def labels_of(table: Table, column: str) -> list[str]:
    """Each row's label. A blank one is an error."""
    cells = table.columns[column].tolist()
    labels = [cell if isinstance(cell, str) else f"{cell:.15g}" if cell == cell else "" for cell in cells]
    if (is_blank := np.array([label in ("", ".") for label in labels])).any():
        cause = f"column {quoted(column)} has no label"
        raise TkspecError.of([_fault(table, column, is_blank, cause, "Repeat it in every row.", "bad-cell")])
    return labels


def read_records(table: Table, renamed: Mapping[str, str], parameters: Collection[str]) -> Records:
    columns = _columns(table, renamed, parameters)
    cells = {item: _numbers(table, columns.get(item)) for item in ("TIME", "AMT", "RATE", "II", "ADDL", *_CODES)}
    amount, rate, interval, added, steady = (np.nan_to_num(cells[each]) for each in ("AMT", "RATE", "II", "ADDL", "SS"))
    implied = np.where((amount != 0) | (steady != 0), 1, np.where(np.isin(cells["MDV"], (1, 101)), 2, 0))
    event = np.where(np.isnan(cells["EVID"]), implied, cells["EVID"])
    labels, subject, warnings = _subjects(table, columns.get("ID"), np.isin(event, (1, 4)))
    records = Records(
        table=table,
        columns=columns,
        labels=labels,
        subject=subject,
        time=cells["TIME"],
        is_dose=np.isin(event, (1, 4)),
        is_sample=(event == 0) & (np.nan_to_num(cells["MDV"]) == 0),
        is_reset=event >= 3,
        amount=amount,
        rate=rate,
        steady=np.where(steady == 3, 1, steady).astype(int),
        interval=interval,
        added=added,
        censored=np.nan_to_num(cells["CENS"]),
        warnings=tuple(warnings),
    )
    _check(records, cells)
    return records


def _fault(table: Table, column: str, is_bad: np.ndarray, cause: str, fix: str, code: str) -> Message:
    where = table.location(int(is_bad.argmax()), column)
    return Message(f"{cause} ({in_rows(table.rows[is_bad].tolist())})", where, fix, code=code)


def _columns(table: Table, renamed: Mapping[str, str], parameters: Collection[str]) -> dict[str, str]:
    """A column that the user has named for an item comes before one that is headed so."""
    found: dict[str, str] = {}
    for column in sorted(table.columns, key=lambda column: column not in renamed):
        item = item_of(column, renamed, parameters)
        if item and (first := found.setdefault(item, column)) != column and (first in renamed) == (column in renamed):
            cause = f"both {quoted(first)} and {quoted(column)} could be {item}"
            raise TkspecError(cause, Location(table.path), "Rename one of them.", code="ambiguous-column")
    if not found.setdefault("TIME", table.time or ""):
        raise TkspecError(
            "the table has no column of times", Location(table.path), "Head it TIME.", code="missing-column"
        )
    return found


def _numbers(table: Table, column: str | None) -> np.ndarray:
    if column is None:
        return np.full(len(table.rows), np.nan)
    values = table.columns[column]
    if values.dtype.kind != "f":
        cause, fix = f"column {quoted(column)} holds text", "Write numbers, or . for no value."
        raise TkspecError(cause, Location(table.path), fix, code="bad-cell")
    is_bad = np.isinf(values)
    is_bad[[cell.row for cell in table.censored(column)]] = True
    if is_bad.any():
        cause = f"column {quoted(column)} needs a finite number"
        raise TkspecError.of([_fault(table, column, is_bad, cause, "Correct it.", "bad-cell")])
    return values


def _subjects(
    table: Table, column: str | None, is_dose: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray, list[Message]]:
    """As in NONMEM, each run of rows with one ID is a subject, even if that ID has been seen before."""
    if column is None:
        return ("1",), np.zeros(len(table.rows), int), []
    cells = np.array(labels_of(table, column), object)
    is_first = np.append(True, cells[1:] != cells[:-1])
    subject, seen, labels = is_first.cumsum() - 1, Counter[str](), []
    for label in cells[is_first].tolist():
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    is_repeat = is_first & (np.array(labels, object)[subject] != cells)
    if not is_repeat.any():
        return tuple(labels), subject, []
    fix = "If they are one subject, sort the rows by ID and then by time."
    is_undosed = (np.bincount(subject, is_dose)[subject] == 0) & np.isin(cells, cells[is_dose])
    if (is_undosed := is_undosed & is_first).any():
        cause = "these rows stand apart from the doses of their ID, so they would be a subject without a dose"
        raise TkspecError.of([_fault(table, column, is_undosed, cause, fix, "bad-record")])
    cause = f"{counted(int(is_repeat.sum()), 'ID')} came again after other IDs, and each time started a new subject"
    return tuple(labels), subject, [_fault(table, column, is_repeat, cause, fix, "repeated-id")]


def _check(records: Records, cells: Mapping[str, np.ndarray]) -> None:
    r, problems = records, Problems()
    is_steady, is_other = r.is_dose & (r.steady > 0), ~r.is_dose
    is_constant = is_steady & (r.amount == 0) & (r.rate != 0)
    goes_back = np.append(False, (np.diff(r.time) < 0) & (np.diff(r.subject) == 0)) & ~r.is_reset
    as_dose = "Write EVID 1 for a dose, and give a sample a row of its own."
    as_constant = "A constant infusion at steady state has AMT 0, II 0, no ADDL, and a RATE above 0 or of -1."
    rules = [
        (~np.isin(np.nan_to_num(cells[item]), codes), item, f"{item} has an unknown code", f"Use one of {codes}.")
        for item, codes in _CODES.items()
    ]
    rules += [
        (np.isnan(r.time), "TIME", "a record has no time", "Give every row its time."),
        (goes_back, "TIME", "the time goes back", "Sort each subject's rows by time, or reset with EVID 3 or 4."),
        (r.amount < 0, "AMT", "AMT is negative", "Give 0 or more."),
        (r.interval < 0, "II", "II is negative", "Give the time between doses."),
        ((r.added < 0) | (r.added % 1 != 0), "ADDL", "ADDL is no count", "Give the number of added doses."),
        (
            (r.rate < 0) & ~np.isin(r.rate, (MODELLED_RATE, MODELLED_DURATION)),
            "RATE",
            "RATE is negative",
            "Only -1 and -2 have a meaning: the compartment's 'infusion_rate' and its 'duration'.",
        ),
        *(
            (is_other & (values != 0), item, f"a record that is no dose has {item}", f"{as_dose} Or clear {item}.")
            for item, values in (("AMT", r.amount), ("RATE", r.rate), ("SS", r.steady), ("ADDL", r.added))
        ),
        (
            (r.is_dose | (cells["EVID"] > 0)) & (cells["MDV"] == 0),
            "MDV",
            "MDV is 0 in a record that is no sample",
            "Write MDV 1, and give a sample a row of its own, with EVID 0.",
        ),
        (r.is_dose & (r.added > 0) & (r.interval == 0), "ADDL", "ADDL needs II", "Give the time between doses."),
        (is_steady & (r.amount > 0) & (r.interval == 0), "SS", "SS needs II", "Give the time between doses."),
        (
            is_constant & ((r.interval > 0) | (r.rate == MODELLED_DURATION)),
            "AMT",
            "a dose at steady state has no AMT",
            as_constant,
        ),
        (r.is_dose & ~is_steady & (r.amount == 0) & (r.rate > 0), "AMT", "an infusion has no AMT", "Give its amount."),
    ]
    problems.extend(records.fault(is_bad, *texts) for is_bad, *texts in rules if is_bad.any())
    problems.raise_if_any()
