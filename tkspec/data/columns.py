"""One column's cells to numbers or labels."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from tkspec.data.alignment import MOST_FAULTS, Heading
from tkspec.data.grid import Grid
from tkspec.data.headings import is_unit, same_unit
from tkspec.data.notation import MARK_NAMES, Ambiguous, is_missing, is_number
from tkspec.data.notes import counted, in_rows, quoted
from tkspec.errors import Problems

LABEL_NAME = re.compile(
    r"(?:rep|repl|replicates?|id|name|label|sample|subject|animal|fish|tank|vessel|batch|group|treatment|site"
    r"|notes?|comments?|remarks?|flag|units?)(?:[ _.]?(?:id|no\.?|nr\.?|number|name))?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"([-+−]?[\d.,]{1,40}(?:[eE][-+]?\d+)?) ?([^\d\s.,].{0,30})")
_NEARLY_A_NUMBER = re.compile(r"[~≈(]?[-+−]?(?:\d*[.,]\d+(?![.,]?\d)|\d+(?: ?[%±*)]| \D|-$))")
# An array of str gives every element the room of the longest.
_LABEL_ROOM = 50_000_000


@dataclass(frozen=True)
class Column:
    """`sources` gives, for each value, its row in the body; `position` is its place in that row."""

    values: np.ndarray
    unit: str
    position: int
    sources: np.ndarray


def read_labels(body: Grid, heading: Heading) -> Column:
    cells = [body.cell(index, heading.position) for index in range(len(body.rows))]
    room = max(map(len, cells)) * len(cells) * len(body.rows[0].cells)
    values = np.array(cells, dtype=str if room < _LABEL_ROOM else object)
    return Column(values, heading.unit, heading.position, np.arange(len(cells)))


def holds_labels(body: Grid, heading: Heading) -> bool:
    """Whether the column is text by design, and not numbers with slips among them."""
    cells = [body.cell(index, heading.position) for index in range(len(body.rows))]
    if LABEL_NAME.fullmatch(heading.name):
        return not all(is_number(cell) or is_missing(cell) for cell in set(cells))
    numbers = words = 0
    for cell in filter(None, cells):
        if is_number(cell) or _NEARLY_A_NUMBER.match(cell):
            numbers += 1
        elif not is_missing(cell):
            words += 1
        if numbers + words > 500:
            break
    return words > 0 and (numbers == 0 or (words > 3 * numbers and not heading.unit))


def read_numbers(body: Grid, heading: Heading, ragged: set[int], notes: list[str], problems: Problems) -> Column:
    """The column's numbers. The rows in `ragged` have been reported already, and give NaN."""
    values = [math.nan] * len(body.rows)
    strays: list[int] = []
    absent: list[int] = []
    unread: list[int] = []
    position, notation = heading.position, body.notation
    for index, row in enumerate(body.rows):
        if index in ragged:
            continue
        cell = row.cells[position] if position < len(row.cells) else ""
        try:
            read = notation.read(cell) if cell else None
        except Ambiguous:
            read = None
        if read:
            values[index] = read[0]
            if read[1]:
                strays.append(index)
        else:
            (absent if is_missing(cell) else unread).append(index)
    unit = heading.unit
    if unread and (typed := _typed_unit(body, heading, unread, values)):
        unit = unit or typed
    else:
        for index in unread[: max(1, MOST_FAULTS - len(problems.found))]:
            with problems.gather():
                body.number(index, position, heading.name)
    if absent:
        kinds = dict.fromkeys(body.cell(index, position) for index in absent)
        shown = ", ".join(quoted(kind) if kind else "empty" for kind in list(kinds)[:6])
        notes.append(
            f"column {quoted(heading.name)}: left out {counted(len(absent), 'cell')} with no value "
            f"({shown}; {in_rows(body.rows[index].line for index in absent)})"
        )
    if strays:
        other = MARK_NAMES["," if notation.mark == "." else "."]
        notes.append(
            f"column {quoted(heading.name)}: read {counted(len(strays), 'cell')} with a decimal {other}, "
            f"{quoted(body.cell(strays[0], position))} as {values[strays[0]]:.15g} "
            f"({in_rows(body.rows[index].line for index in strays)})"
        )
    return Column(np.array(values), unit, position, np.arange(len(values)))


def _typed_unit(body: Grid, heading: Heading, unread: list[int], values: list[float]) -> str:
    """The one unit that is typed beside the numbers, as in `4 h`. If there is one, fills in `values`."""
    unit = heading.unit
    if not unit and any(value and not math.isnan(value) for value in values):
        return ""  # the bare numbers may be in another unit
    found = {}
    for index in unread:
        quantity = _QUANTITY.fullmatch(body.cell(index, heading.position))
        if not quantity or not (same_unit(quantity[2], unit) if unit else is_unit(quantity[2])):
            return ""
        unit = unit or quantity[2]
        try:
            read = body.notation.read(quantity[1])
        except Ambiguous:
            read = None
        if not read:
            return ""
        found[index] = read[0]
    for index, value in found.items():
        values[index] = value
    return unit
