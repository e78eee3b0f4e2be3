"""A user's table, from a file or from memory, to named columns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tkspec.data.censoring import CensoredCell, read_censored
from tkspec.data.column_names import MOST_FAULTS, NamedColumn, align
from tkspec.data.columns import Column, holds_labels, read_labels, read_numbers, stack_replicates
from tkspec.data.dates import clock_seconds
from tkspec.data.elapsed_time import holds_times, read_durations, read_elapsed_time
from tkspec.data.grid import Grid, Source, read_cells
from tkspec.data.headings import implied_time_unit, names_dates, time_rank
from tkspec.data.layout import Layout, find_layout, holds_time_series
from tkspec.data.long_form import alike_names, find_long_form, widen
from tkspec.data.number_format import is_missing, is_number
from tkspec.data.options import Origin, Purpose, ReadingOptions
from tkspec.data.record_layout import with_items, without_record_comments
from tkspec.data.wording import left_out, quoted
from tkspec.display import Named
from tkspec.errors import Location, Message, Problems, TkspecError, option, suggest
from tkspec.files import bundled


@dataclass(frozen=True, eq=False)
class Table(Named[np.ndarray]):
    """Named columns of one length, in the order of the source's rows.

    Attributes:
        path: The file, or `<data>` for a table in memory.
        columns: Floats, with NaN where no value stands, or else labels.
        units: The unit of each column that has one.
        time: The name of the time column, if there is one. It holds numbers, and no NaN.
        rows: Each row's line in the file, or its number from 1 in a table in memory.
        notes: What was left out, repaired or assumed.
        origin: The date or the clock time that time 0 stands for, if the source holds such times.
    """

    path: str
    columns: dict[str, np.ndarray]
    units: dict[str, str]
    time: str | None
    rows: np.ndarray
    notes: tuple[Message, ...] = ()
    origin: str | None = None
    _body: Grid | None = field(default=None, repr=False)
    _cells: dict[str, Column] = field(default_factory=dict, repr=False)

    def _entries(self) -> dict[str, np.ndarray]:
        return self.columns

    def location(self, row_index: int, column_name: str) -> Location:
        """Where `columns[column_name][row_index]` stands in the file."""
        if self._body is None or column_name not in self._cells:
            return Location(self.path, int(self.rows[row_index]))
        return self._cells[column_name].location(self._body, row_index)

    def measured(self, column_name: str) -> np.ndarray:
        """The rows that hold a value of their own. A cell that serves several rows is one measurement."""
        is_own = ~np.isnan(self.columns[column_name])
        if column_name in self._cells:
            is_own &= ~self._cells[column_name].copied
        return np.flatnonzero(is_own)

    def valueless(self, column_name: str) -> np.ndarray:
        """The rows that have a cell of their own in this column, but no number in it."""
        if column_name not in self._cells:
            return np.flatnonzero(np.isnan(self.columns[column_name]))
        return np.flatnonzero(np.isnan(self.columns[column_name]) & ~self._cells[column_name].copied)

    def censored(self, column_name: str) -> list[CensoredCell]:
        """The cells that say on which side of a limit the value lies, such as `<0.1` and `nd`. They hold NaN."""
        if self._body is None or column_name not in self._cells:
            return []
        cells, unit = self._cells[column_name], self.units.get(column_name, "")
        found = (
            read_censored(self._body, int(cells.sources[row]), int(cells.positions[row]), unit, row)
            for row in self.valueless(column_name).tolist()
        )
        return [cell for cell in found if cell]

    def substituted(self, column_name: str, values: np.ndarray) -> Table:
        """With other values in one column. A cell that is NaN among them no longer counts as censored."""
        cells = dict(self._cells)
        if own := cells.get(column_name):
            cells[column_name] = replace(own, values=values, copied=own.copied | np.isnan(values))
        return replace(self, columns=self.columns | {column_name: values}, _cells=cells)

    def selected(self, parts: Mapping[str, tuple[str, np.ndarray]]) -> Table:
        """With new columns, each of which holds the cells of an old one in the rows that are marked."""
        columns, cells, units = dict(self.columns), dict(self._cells), dict(self.units)
        for name, (source, is_kept) in parts.items():
            columns[name] = np.where(is_kept, self.columns[source], np.nan)
            if own := self._cells.get(source):
                cells[name] = replace(own, values=columns[name], copied=own.copied | ~is_kept)
            units |= {name: self.units[source]} if source in self.units else {}
        return replace(self, columns=columns, units=units, _cells=cells)

    def take(self, rows: np.ndarray) -> Table:
        """The table of some rows, by their indices. It has no notes, which speak of the whole."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        cells = {name: column.take(rows) for name, column in self._cells.items()}
        return replace(self, columns=columns, rows=self.rows[rows], notes=(), _cells=cells)


DataLike = Table | Source


def read_data(
    path: DataLike,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    origin: Origin | None = None,
    date_order: str | None = None,
) -> Table:
    """Read a wide or long table of measurements.

    Args:
        path: A text file, a workbook or the name of a bundled data set. Or a table in memory: a pandas or polars
            data frame, a mapping of columns or a list of records.
        sheet: The workbook's sheet, by name or by its number from 1.
        decimal: The decimal mark, `.` or `,`, where the numbers leave it open.
        encoding: The text's encoding, such as `cp1252`.
        origin: The date or the clock time of time 0. Default: the first in the table.
        date_order: `dmy`, `mdy` or `ymd`, where dates such as 01/03/2024 leave it open.

    Returns:
        The table in wide form, with a row for each replicate, and with dates and clock times as elapsed time.

    Example:
        >>> import tkspec
        >>> table = tkspec.read_data({"date": ["2024-03-01", "2024-03-08"], "parent (mg/kg)": [100, 21.2]})
        >>> table.columns["date"].tolist(), table.units
        ([0.0, 7.0], {'date': 'd', 'parent': 'mg/kg'})
    """
    options = ReadingOptions(sheet=sheet, decimal=decimal, encoding=encoding, origin=origin, date_order=date_order)
    return read_table(path, options, Purpose())


def _data_file(name: str) -> str | os.PathLike[str]:
    """The file itself, or that of the bundled data set of this name."""
    if not name.isidentifier() or os.path.isfile(name):
        return name
    known = {path.stem: path for path in sorted(bundled("models").glob("*.csv"))}
    if name not in known:
        cause = "there is no such data file or bundled data set"
        raise TkspecError(cause, Location(name), suggest(name, known), code="no-such-file")
    return known[name]


def read_table(data: DataLike, options: ReadingOptions, purpose: Purpose) -> Table:
    """`read_data`, for a caller that knows what it needs of the table."""
    if isinstance(data, Table):
        options.refuse("the table has been read already", "Give it to `read_data`.")
        return data
    grid = read_cells(
        _data_file(data) if isinstance(data, str) else data,
        sheet=options.sheet,
        decimal=options.decimal,
        encoding=options.encoding,
        is_table=holds_time_series,
    )
    records = without_record_comments(grid, purpose.amount) if purpose.amount else None
    layout = _without_void_rows(find_layout(records or grid, purpose))
    reader = _ColumnReader(layout, with_items(purpose) if records else purpose, bool(records))
    body, notes, problems, time = layout.body, reader.notes, reader.problems, reader.time
    groups: dict[str, list[Column]] = {}
    origin = None
    if time and holds_times(body, time):
        problems.raise_if_any()
        elapsed = read_elapsed_time(body, time, reader.headings, options, purpose.time_unit, notes)
        groups[time.name], origin = [elapsed.column], elapsed.origin
        reader.headings = [heading for heading in reader.headings if heading is not elapsed.joined]
    elif options.origin is not None:
        raise TkspecError(
            f"{option('origin')} needs dates, clock times or durations, and the time column holds none",
            Location(body.path),
            "Leave it out: times that are numbers count from 0.",
            code="conflicting-options",
        )
    groups = {heading.name: groups.get(heading.name) or reader.replicates(heading) for heading in reader.headings}
    if time and purpose.uses is None:
        reader.check_times(time, groups[time.name][0])
    columns = stack_replicates(groups)
    if reader.long_form and not reader.ragged:
        notes += alike_names(body, columns[reader.long_form[0]])
        columns = widen(body, columns, *reader.long_form, problems)
    problems.raise_if_any()
    units = {key: column.unit for key, column in columns.items() if column.unit}
    if time and (implied := implied_time_unit(time.name)):
        units.setdefault(time.name, implied)
    lines = np.array([row.line for row in body.rows])[next(iter(columns.values())).sources]
    values = {key: column.values for key, column in columns.items()}
    return Table(body.path, values, units, time.name if time else None, lines, tuple(notes), origin, body, columns)


def _without_void_rows(layout: Layout) -> Layout:
    """Rows that hold nothing but `NA` and its like are blank rows in another spelling."""
    body = layout.body
    void = {row.line for row in body.rows if all(map(is_missing, row.cells))}
    if not void or len(void) == len(body.rows):
        return layout
    rows = tuple(row for row in body.rows if row.line not in void)
    return replace(layout, body=replace(body, rows=rows, notes=(*body.notes, *left_out("valueless row", list(void)))))


class _ColumnReader:
    """Decides what each column holds, reads it, and gathers the notes and the faults."""

    def __init__(self, layout: Layout, purpose: Purpose, holds_records: bool) -> None:
        self.layout, self.body, self.purpose = layout, layout.body, purpose
        self.notes, self.problems = list(layout.body.notes), Problems()
        self.headings, self.ragged = align(layout, self.notes, self.problems)
        self.time = self._time_heading()
        self.long_form = find_long_form(self.body, self.headings, purpose) if self.time and not holds_records else None

    def _time_heading(self) -> NamedColumn | None:
        """The one that the caller names, or the best by its name, or else the only one that holds dates or the like."""
        if named := [heading for heading in self.headings if heading.name == self.purpose.time]:
            return named[0]
        ranks = [time_rank(heading.name, heading.unit) for heading in self.headings]
        found = [heading for heading, rank in zip(self.headings, ranks, strict=True) if rank == max(ranks) > 0]
        if all(holds_labels(self.body, each) and not holds_times(self.body, each) for each in found):
            found = [dated] if (dated := self._timed_heading()) else found
        if not found:
            return None
        found = [heading for heading in found if not self.purpose.names(heading.name)] or found
        if len(timed := [heading for heading in found if holds_times(self.body, heading)]) == 1 == len(found) - 1:
            found = timed  # clock times beside their days
        if len(found) > 1:
            self.problems.add(
                f"both {quoted(found[0].name)} and {quoted(found[1].name)} could be the time",
                self.body.place(self.layout.header, found[1].position),
                "Name the right one 'time', and give the other a different name.",
                code="ambiguous-column",
            )
        return found[0]

    def _timed_heading(self) -> NamedColumn | None:
        timed = [heading for heading in self.headings if holds_times(self.body, heading)]
        found = [heading for heading in timed if names_dates(heading.name)] or timed
        # Of a date and a clock time, the date is the time column, and takes the other along.
        found = [heading for heading in found if clock_seconds(self.body.cell(0, heading.position)) is None] or found
        return found[0] if len(found) == 1 else None

    def replicates(self, heading: NamedColumn) -> list[Column]:
        """The column, and those beside it that have its name."""
        each = [replace(heading, position=position) for position in (heading.position, *heading.replicates)]
        name, value = self.long_form or (None, None)
        is_needed = heading is self.time or heading.name == value
        if heading.name == name:
            return [read_labels(self.body, heading)]
        unit = self.purpose.time_unit or "h"
        if not is_needed and len(each) == 1 and (durations := read_durations(self.body, heading, unit)):
            return [durations]
        if not is_needed and all(holds_labels(self.body, one) for one in each):
            return [self._labels(one) for one in each]
        faults = Problems() if not is_needed and self.purpose.ignores(heading.name) else self.problems
        notes: list[Message] = []
        columns = [read_numbers(self.body, one, self.ragged, notes, faults) for one in each]
        if faults is not self.problems and faults.found:
            return [self._labels(one) for one in each]
        if len(self.problems.found) >= MOST_FAULTS:
            self.problems.raise_if_any()
        if len(each) > 1:
            text = f"read {len(each)} columns side by side as replicates of {quoted(heading.name)}"
            notes.insert(0, Message(text, code="replicates"))
            self._check_units(heading, columns)
        self.notes += notes
        return columns

    def _labels(self, heading: NamedColumn) -> Column:
        column = read_labels(self.body, heading)
        if any(map(is_number, set(column.values.tolist()))):
            text = f"column {quoted(heading.name)} mixes text and numbers: read it as labels"
            self.notes.append(Message(text, code="read-as-labels"))
        return column

    def _check_units(self, heading: NamedColumn, replicates: list[Column]) -> None:
        if other := next((column for column in replicates if column.unit != replicates[0].unit), None):
            cause = f"the replicates of {quoted(heading.name)} are in different units"
            self.problems.add(cause, other.location(self.body, 0), "Convert them to one unit.", code="unit-mismatch")

    def check_times(self, time: NamedColumn, column: Column) -> None:
        for index in np.flatnonzero(np.isnan(column.values))[:MOST_FAULTS].tolist():
            if index not in self.ragged and is_missing(self.body.cell(index, time.position)):
                self.problems.add(
                    f"the row has no time in column {quoted(time.name)}",
                    self.body.location(index, time.position),
                    "Give every row its time, or leave the row out.",
                    code="bad-cell",
                )
