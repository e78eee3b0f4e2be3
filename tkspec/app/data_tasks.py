"""The task that shows how a table is read, and what its columns are to the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

import tkspec
from tkspec.app import charts
from tkspec.app.calls import Call
from tkspec.app.fields import MIXED
from tkspec.app.model_tasks import as_pane
from tkspec.data import Table
from tkspec.data.records import holds_records, read_records
from tkspec.errors import Message, TkspecError
from tkspec.fitting.column_matching import match_columns
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.error_choice import error_kind
from tkspec.fitting.grouping import subject_column, table_for, without_column
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.options import Options, deviation_column
from tkspec.fitting.record_dataset import read_any, record_roles
from tkspec.reporting import blocks
from tkspec.reporting.figures import is_logarithmic
from tkspec.spec import Model
from tkspec.spec.result_units import with_unit

# Those of a fit that bear on how its table is read.
OPTIONS = ("sheet", "decimal", "encoding", "origin", "date_order", "map", "weights", "error", "method", "by", "subject")
_SHOWN_ROWS = 200
_DRAWN_ROWS = 5000
_DRAWN_COLUMNS = 12


@dataclass(frozen=True)
class Reading:
    """`roles` has what each column was taken for, or "". With `problems`, the table was read but cannot be fitted."""

    html: str
    rows: int
    roles: dict[str, str]
    numeric: tuple[str, ...]
    is_bioaccumulation: bool
    is_records: bool
    states: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: tuple[str, ...]
    charts: list[charts.Chart] = field(default_factory=list)
    problems: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()


def reading(call: Call) -> Reading:
    """`call` is the fit that would be made."""
    model, given = call.document.as_written(), {key: value for key, value in call.options.items() if key != "by"}
    options = Options(**given, random="all" if given.get("method") in MIXED else None)
    with call.reading() as name:
        table = table_for([model], name, options)
    found = Reading(
        html=_cells(table),
        rows=len(table.rows),
        roles={column: "time" if column == table.time else "" for column in table.columns},
        numeric=tuple(column for column, cells in table.columns.items() if cells.dtype.kind == "f"),
        is_bioaccumulation=_is_bioaccumulation(table),
        is_records=holds_records(table, options.map or {}, model.parameters),
        states=model.states,
        outputs=model.outputs,
        parameters=tuple(model.parameters),
        notes=table.notes,
    )
    if call.command == "select":
        options = replace(options, error=options.error or "constant")
    if (by := call.options.get("by")) and by not in model.parameters and not found.is_records:
        options = replace(options, map={**(options.map or {}), by: "-"})
    found = _matched(found, model, table, options)
    if found.is_records:
        return found
    measured = [column for column, role in found.roles.items() if role in (*model.states, *model.outputs)]
    return replace(found, charts=_points(table, measured or [each for each in found.numeric if each != table.time]))


def _matched(found: Reading, model: Model, table: Table, options: Options) -> Reading:
    renamed, deviation, messages = options.map or {}, deviation_column(options.weights), MessageLog()
    try:
        if options.random:
            renamed = without_column([model], table, renamed, subject_column(model, table, options, messages))
        taken = (_items if found.is_records else _names)(model, table, renamed, deviation)
        found = replace(found, roles={column: taken.get(column, "") for column in table.columns})
        data = read_any(model, table, renamed, deviation, bool(error_kind(model, options)), messages)
    except TkspecError as error:
        return replace(found, problems=error.problems)
    drawn = _subjects(model, data) if found.is_records else []
    warnings = tuple(each for each in messages.warnings if not (options.random and each.code == "groups-pooled"))
    return replace(found, charts=drawn, warnings=warnings, notes=tuple(messages.notes))


def _names(model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None) -> dict[str, str]:
    roles = match_columns(model, table, renamed, deviation, MessageLog())
    taken = {roles.time: "time", **roles.measured, **{column: name for name, column in roles.settings.items()}}
    return taken | dict.fromkeys(roles.deviations.values(), "standard deviation")


def _items(model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None) -> dict[str, str]:
    records = read_records(table, renamed, model.parameters)
    taken = {column: item for item, column in records.columns.items()}
    _, roles = record_roles(model, records, renamed, deviation, MessageLog())
    return roles.measured | {column: name for name, column in roles.settings.items()} | taken


def _subjects(model: Model, data: Dataset) -> list[charts.Chart]:
    """Lines join the samples of each course of doses."""
    found = []
    for name, at in data.series.items() if len(data) <= _DRAWN_ROWS else ():
        breaks = np.flatnonzero(np.diff(data.group[at])) + 1
        times, values = (np.insert(each[at], breaks, np.nan) for each in (data.time, data.value))
        joined = charts.trace("marked", name, times, values)
        found.append(charts.chart(f"time ({model.time_unit})", with_unit(name, data.units.get(name)), [joined]))
    return found


def _is_bioaccumulation(table: Table) -> bool:
    """Whether the end of uptake is all that the importer lacks."""
    try:
        tkspec.import_model(table, format="mosaic")
    except TkspecError as error:
        return error.code == "missing-option"
    return True


def _cells(table: Table) -> str:
    """The first rows, by their line in the file. A censored cell shows its limit."""
    columns = {name: cells[:_SHOWN_ROWS].tolist() for name, cells in table.columns.items()}
    for name, cells in columns.items():
        for cell in table.censored(name) if table.columns[name].dtype.kind == "f" else ():
            if cell.row < _SHOWN_ROWS:
                limit = blocks.number(cell.limit, 10) if cell.limit == cell.limit else "limit"
                cells[cell.row] = f"{'<' if cell.side < 0 else '>'} {limit}"
    header = ["line", *(with_unit(name, table.units.get(name)) for name in columns)]
    shown = blocks.Table(header, list(zip(table.rows[:_SHOWN_ROWS].tolist(), *columns.values(), strict=True)), 10)
    rest = len(table.rows) - _SHOWN_ROWS
    return as_pane([shown, *([blocks.Text(f"{rest:,} more rows were read.")] if rest > 0 else [])])


def _points(table: Table, columns: list[str]) -> list[charts.Chart]:
    if not table.time or not columns or len(table.rows) > _DRAWN_ROWS:
        return []
    times, columns = table.columns[table.time], columns[:_DRAWN_COLUMNS]
    found = []
    for unit in dict.fromkeys(table.units.get(column) for column in columns):
        alike = [column for column in columns if table.units.get(column) == unit]
        traces = [charts.trace("points", name, times, table.columns[name], n) for n, name in enumerate(alike)]
        label, clock = alike[0] if len(alike) == 1 else "value", with_unit(table.time, table.units.get(table.time))
        found.append(charts.chart(clock, with_unit(label, unit), traces, logX=is_logarithmic(times) and 0 not in times))
    return found
