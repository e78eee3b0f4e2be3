"""Read the `exposures` and `doses` sections, and the files that exposure series come from."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import sympy

from tkspec.data import Table, read_data
from tkspec.errors import Location, Message, Problems, TkspecError, suggest
from tkspec.expressions import TIME, symbol
from tkspec.files import check_reach
from tkspec.spec.document import Node
from tkspec.spec.fields import UNREADABLE, Fields, check_name
from tkspec.spec.model import Dose, Exposure, Model, Series, Value
from tkspec.units import Unit, parse_time_unit, parse_unit

_SERIES_KEYS = frozenset({"times", "values", "file", "column", "origin", "date_order", "interpolation"})
_FIXES = {
    "missing-value": "The series passes over a row without a value, and does not fall to 0 there.",
    "dates-unused": "To use the dates, give the series an 'origin' and its 'column'.",
    "time-origin": "If the model's time 0 is another, give the series that date as its 'origin'.",
}


def read_exposure(
    name: str, node: Node, fields: Fields, states: Collection[str], folder: Path, warnings: Problems
) -> Exposure:
    check_name(name, node.heading, fields.problems)
    fields.needs(node, "count", "every", "the interval between repeats")
    fields.needs(node, "every", "until", "the end of the first pulse")
    if node.flag("restart"):
        fields.needs(node, "restart", "every", "the interval between repeats")
    given = node.get("level")
    level: Value | Series = Value(UNREADABLE, node.location)
    if given and not isinstance(given.value, dict):
        level = fields.value(given)
    elif given:
        level = read_series(given, fields, folder, warnings, is_level=True) or level
    return Exposure(
        name=name,
        location=node.heading,
        targets=fields.shares(node.get("into"), states),
        level=level,
        restart=node.flag("restart") if node.get("restart") else None,
        route=node.words("route"),
        **{key: fields.optional(node, key) for key in ("uptake", "start", "until", "every", "count")},
    )


def read_dose(node: Node, fields: Fields, states: Collection[str]) -> Dose:
    fields.needs(node, "count", "every", "the interval between repeats")
    if node.flag("steady_state"):
        fields.needs(node, "steady_state", "every", "the interval between repeats")
    return Dose(
        location=node.location,
        targets=fields.shares(node.get("into"), states),
        amount=fields.required(node, "amount"),
        steady_state=node.flag("steady_state"),
        **{key: fields.optional(node, key) for key in ("at", "over", "every", "count")},
    )


def is_series(node: Node) -> bool:
    """Of a mapping under `variables`."""
    return not node.value.keys() & {"derivative", "initial"} and not _SERIES_KEYS.isdisjoint(node.value)


def read_series(node: Node, fields: Fields, folder: Path, warnings: Problems, is_level: bool = False) -> Series | None:
    """None if it has a fault."""
    if not any(child.problem for child in node.value.values()):
        with fields.problems.gather():
            return _series(node, fields, folder, warnings, is_level)
    return None


def check_equation(name: str, node: Node, problems: Problems) -> None:
    """An entry of `variables` that is a mapping and no series."""
    if "derivative" not in node.value:
        fix = "Add it, or give a series by 'times' and 'values', or by 'file'."
        problems.add(f"'{name}' needs the key 'derivative'", node.heading, fix, code="missing-key")
    for key in sorted(node.value.keys() & _SERIES_KEYS):
        problems.add(
            f"a variable with an equation cannot have '{key}', which belongs to a series",
            node.value[key].heading,
            "Make the series a variable of its own.",
            code="conflicting-keys",
        )


def window_warnings(model: Model) -> Iterator[Message]:
    """Of each repeated exposure whose level holds time, and which does not say whether that restarts."""
    timed = {TIME, *map(symbol, model.series)}
    for name, value in model.definitions.items():
        if not timed.isdisjoint(value.expression.free_symbols):
            timed.add(symbol(name))
    for each in model.exposures:
        is_timed = isinstance(each.level, Series) or not timed.isdisjoint(each.level.expression.free_symbols)
        if each.every and is_timed and each.restart is None:
            what = "series" if isinstance(each.level, Series) else "course of the level"
            yield Message(
                f"'every' repeats the window from start to until, not the {what}",
                each.every.location,
                "To begin the level anew in each window, add 'restart: true'; if not, 'restart: false'.",
                code="window-repeats",
            )


def _series(node: Node, fields: Fields, folder: Path, warnings: Problems, is_level: bool) -> Series:
    keys = node.value.keys() - {"interpolation", "unit"}
    if "file" in keys and keys <= {"file", "column", "origin", "date_order"}:
        where = node.value["file"].location
        path = folder / node.words("file")
        check_reach(path, where)
        if not path.is_file():
            raise TkspecError(
                f"there is no file '{path}'",
                where,
                "The path is taken from the model file's folder.",
                code="no-such-file",
            )
        table = _table(path, node, is_level)
        for note in table.notes:
            warnings.found.append(
                Message(f"{table.path}: {note.message}", where, _FIXES.get(note.code, ""), code=note.code)
            )
        times, values = _columns(table, node.words("column"), fields.time_unit, where)
    elif keys == {"times", "values"}:
        times, values = ([fields.value(item) for item in node.elements(key)] for key in ("times", "values"))
        if len(times) != len(values):
            raise TkspecError(
                f"the series has {len(times)} times but {len(values)} values",
                node.value["values"].heading,
                "Give one value for each time, and write decimals with a point.",
                code="bad-series",
            )
    else:
        raise TkspecError(
            "a series needs either 'times' and 'values', or 'file'",
            node.heading,
            "Give one of the two forms.",
            code="conflicting-keys",
        )
    linear = node.words("interpolation") == "linear"
    return Series(times=tuple(times), values=tuple(values), linear=linear, location=node.heading)


def _table(path: Path, node: Node, is_level: bool) -> Table:
    """Two columns of numbers are a time and a level even beside dates, unless the series has a key about dates.

    A variable that names its `column` goes by the dates too, for a weather file has no column of elapsed time.
    """
    origin, order, doubt = node.words("origin") or None, node.words("date_order") or None, None
    try:
        table = read_data(path, origin=origin, date_order=order)
    except TkspecError as error:
        if error.code != "ambiguous-date":
            raise
        first, table = error.problems[0], read_data(path, origin=origin, date_order="dmy")
        fix = "Give the series 'date_order: dmy' or 'date_order: mdy'."
        doubt = TkspecError(first.message, first.location, fix, code=first.code)
    numeric = [name for name, cells in table.columns.items() if cells.dtype.kind == "f" and name != table.time]
    column = node.words("column")
    is_dated = origin or order or (column and (not is_level or [column] == numeric[:1]))
    if table.origin and len(numeric) == 2 and not is_dated:
        note = Message(f"took column '{numeric[0]}' as the time, and not the dates", code="dates-unused")
        notes = (*(each for each in table.notes if each.code != "time-origin"), note)
        return replace(table, columns={name: table.columns[name] for name in numeric}, time=None, notes=notes)
    if doubt:
        raise doubt
    return table


def _columns(table: Table, column: str, time_unit: Unit, where: Location) -> tuple[list[Value], list[Value]]:
    numeric = [name for name, cells in table.columns.items() if cells.dtype.kind == "f"]
    clock = table.time or (numeric[0] if len(numeric) == 2 else None)
    if clock not in numeric:
        raise TkspecError(
            f"{table.path} has no column of times", where, "Give that column the header 'time'.", code="missing-column"
        )
    others = [name for name in numeric if name != clock]
    if column and column not in others:
        raise TkspecError(
            f"{table.path} has no column '{column}' of values", where, suggest(column, others), code="unknown-name"
        )
    if not column and len(others) != 1:
        raise TkspecError(
            f"{table.path} has {len(others)} columns of numbers beside the times",
            where,
            f"Name the one with the values, as in 'column: {others[0] if others else 'level'}'.",
            code="ambiguous-column",
        )
    column = column or others[0]
    rows = np.flatnonzero(~np.isnan(table.columns[clock] + table.columns[column]))
    if not len(rows):
        raise TkspecError(
            f"{table.path} has no row with both a time and a value", where, "Check the file.", code="too-few-data"
        )
    rows = rows[np.argsort(table.columns[clock][rows], kind="stable")]

    def values(name: str) -> list[Value]:
        text = table.units.get(name)
        unit = (parse_time_unit if name == clock else parse_unit)(text, where) if text else None
        factor = unit.factor(time_unit) if unit else 1
        cells = zip(rows.tolist(), map(repr, table.columns[name][rows].tolist()), strict=True)
        found = [Value(sympy.Rational(Fraction(cell) * factor), table.location(row, name), cell) for row, cell in cells]
        return [replace(found[0], unit=unit), *found[1:]]  # the header's unit is checked once, for all

    return values(clock), values(column)
