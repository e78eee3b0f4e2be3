"""What the reader must know of dose records: their columns, and the rows that NONMEM's users comment out."""

from __future__ import annotations

from dataclasses import replace

from tkspec.data.delimited import Row
from tkspec.data.grid import Grid
from tkspec.data.headings import split_unit
from tkspec.data.number_format import is_missing, is_number
from tkspec.data.options import Purpose
from tkspec.data.wording import left_out

ITEMS = ("ID", "TIME", "AMT", "DV", "EVID", "MDV", "CMT", "RATE", "SS", "II", "ADDL", "DVID", "CENS")
_SEARCHED_ROWS = 200


def with_items(purpose: Purpose) -> Purpose:
    """A slip in one of the columns of numbers is a fault, and no reason to take the column for labels."""
    numeric = set(ITEMS) - {"ID", "CMT", "DVID"}
    return replace(purpose, uses=lambda name: name.upper() in numeric or not purpose.ignores(name))


def without_record_comments(grid: Grid, amount: str) -> Grid | None:
    """None unless a heading is `amount`, in any case.

    A comment has text in a first column headed `C`. Or it starts with `C`, `@` or `;` where numbers are usual.
    """
    wanted = amount.casefold()
    headers = (
        number
        for number, row in enumerate(grid.rows[:_SEARCHED_ROWS])
        if any(split_unit(cell)[0].casefold() == wanted for cell in row.cells[:100])
        and any(split_unit(cell)[0].casefold() == "time" for cell in row.cells[:100]) | _is_above_numbers(grid, number)
    )
    if (top := next(headers, None)) is None:
        return None
    header, body = grid.rows[top], grid.rows[top + 1 :]
    if header.cells[0].startswith("@"):
        header = header._replace(cells=(header.cells[0].lstrip("@ "), *header.cells[1:]))
    has_column = header.cells[0].casefold() == "c"
    has_numbers = 2 * sum(is_number(row.cells[0]) for row in body) > len(body)

    def is_comment(row: Row) -> bool:
        first = row.cells[0]
        if is_number(first) or is_missing(first):
            return False
        return has_column or first[0] in "@;" or (first[0] in "Cc" and has_numbers)

    comments = {row.line for row in body if is_comment(row)}
    rows = (*grid.rows[:top], header, *(row for row in body if row.line not in comments))
    return replace(grid, rows=rows, notes=(*grid.notes, *left_out("comment row", sorted(comments))))


def _is_above_numbers(grid: Grid, number: int) -> bool:
    """Whether the row may be the header, and not a remark that mentions a column."""
    row, below = grid.rows[number], grid.rows[number + 1 : number + 2]
    return any(len(each.cells) == len(row.cells) and any(map(is_number, each.cells)) for each in below)
