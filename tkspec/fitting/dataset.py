"""A table's measurements as points that a model can predict."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.data import Table
from tkspec.data.censoring import ABOVE, BELOW, CensoredCell
from tkspec.data.dates import number_as_date
from tkspec.data.headings import per_time, same_unit, standard_unit
from tkspec.data.wording import counted, in_rows, quoted
from tkspec.errors import Location, Message, TkspecError, option
from tkspec.expressions import evaluate, symbol
from tkspec.fitting.censoring import notes_without_censored, report_censored, report_left_out, usable_cells
from tkspec.fitting.column_matching import ColumnRoles, match_columns
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.settings import read_groups, require
from tkspec.simulation.column_units import converted, time_factor
from tkspec.simulation.study import Study
from tkspec.spec import Model
from tkspec.spec.model import Observation, Value
from tkspec.system.definitions import with_definitions
from tkspec.units import parse_time_unit


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """One entry for each point. A group is the rows in which the table gives parameters the same values."""

    names: tuple[str, ...]  # the model's states and outputs
    column: Array  # an index into `names`
    time: Array
    value: Array  # for a censored point, its limit
    censored: Array  # BELOW, ABOVE or 0
    limit: Array  # the one that the model states, or -inf
    deviation: Array
    collect: Array  # the duration of the sample, or 0
    before_dose: Array
    delay: Array  # how much later the model is read: a trough at time 0 of a steady state is that of the next dose
    row: Array  # the line in the file
    record: Array  # an index into the table's rows, or -1 for a point of a curve
    group: Array
    settings: Mapping[str, Array]  # parameter to its value in each group
    units: Mapping[str, str]
    # Of dose records, in which a group is a course, and its settings are those of its first row.
    study: Study | None = None
    # Where the subjects are known: their labels, and for each group an index into them.
    subjects: tuple[str, ...] = ()
    subject_of_group: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def series(self) -> dict[str, Array]:
        """Each measured state or output, and the indices of its points."""
        return {self.names[column]: np.flatnonzero(self.column == column) for column in np.unique(self.column)}

    @cached_property
    def subject(self) -> Array:
        """Each point's, as an index into `subjects`."""
        return np.array(self.subject_of_group)[self.group]

    def among(self, series: Collection[str]) -> Array:
        return np.array([name in series for name in self.names])[self.column]

    @cached_property
    def measuring_range(self) -> tuple[Array, Array]:
        """The limits under which each point was measured. One that shows none has the nearest of its series."""
        low, high = self.limit.copy(), np.full(len(self), np.inf)
        for at in self.series.values():
            value = self.value[at]
            below, above = (np.unique(value[self.censored[at] == side]) for side in (BELOW, ABOVE))
            low[at] = np.maximum(low[at], np.append(-np.inf, below)[below.searchsorted(value, "right")])
            high[at] = np.append(above, np.inf)[above.searchsorted(value)]
        return low, high

    def only(self, kept: Array) -> Dataset:
        arrays = (each.name for each in fields(self) if isinstance(getattr(self, each.name), np.ndarray))
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})

    def without(self, unusable: Array, why: str, messages: list[Message]) -> Dataset:
        if not unusable.any():
            return self
        if unusable.all():
            raise TkspecError(
                f"the data hold only values {why}", fix="Check the data, and the options.", code="too-few-data"
            )
        text = f"left out {counted(int(unusable.sum()), 'value')} {why} ({in_rows(self.row[unusable].tolist())})"
        messages.append(Message(text, code="values-left-out"))
        return self.only(~unusable)


class Placing(NamedTuple):
    """What differs between plain tables and dose records."""

    # From the rows that are used: the time of all rows, each group's settings, and the group of each used row.
    place: Callable[[Array], tuple[Array, Mapping[str, Array], Array]]
    is_sample: Array
    sides: Array  # BELOW or ABOVE for a row whose value is marked as a limit, and otherwise 0


def read_dataset(
    model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None, censors: bool, messages: MessageLog
) -> Dataset:
    """With `censors`, what lies beyond a limit is kept as censored. Otherwise a cell such as `<0.1` is left out."""
    matching = MessageLog()
    found = match_columns(model, table, renamed, deviation, matching)

    def place(used: Array) -> tuple[Array, Mapping[str, Array], Array]:
        time = _times(model, table, found.time, used, messages)
        return time, *read_groups(model, table, found, time, used, messages)

    everywhere = np.ones(len(table.rows), bool)
    return read_points(model, table, found, censors, Placing(place, everywhere, 0 * everywhere), messages, matching)


def read_points(
    model: Model,
    table: Table,
    found: ColumnRoles,
    censors: bool,
    placing: Placing,
    messages: MessageLog,
    matching: MessageLog | None = None,
) -> Dataset:
    """The messages of `matching` the columns follow the table's own."""
    matching = matching or MessageLog()
    stated = {column: model.observations.get(name, _UNSTATED) for column, name in found.measured.items()}
    cells = {
        column: usable_cells(table, column, name, bool(stated[column].limit), matching) if censors else []
        for column, name in found.measured.items()
    }
    is_noted = any(note.code == "missing-value" for note in table.notes)  # a part of a table has no notes
    has_own = any(cells.values()) or (not is_noted and placing.is_sample.all() and censors)
    messages.notes += notes_without_censored(table, found.measured) if has_own else table.notes
    messages.notes += matching.notes
    messages.warnings += matching.warnings
    present = {column: _present(table, column, found, cells[column]) for column in found.measured}
    used = _used_rows(table, present, placing.is_sample, messages)
    if not censors:
        report_left_out(table, found.measured, sum(map(len, present.values())), messages)
    time, settings, group = placing.place(used)
    names, units, parts = (*model.states, *model.outputs), _units(model, table, found, messages), []
    for column, at in present.items():
        name, own = found.measured[column], group[used.searchsorted(at)]
        limit, collect = (
            _in_groups(model, each, settings, own) for each in (stated[column].limit, stated[column].collect)
        )
        factor = _factor(model, name, table, column, collect, messages)
        value, censored = _values(table.columns[column][at] * factor, at, cells[column], factor, limit, censors)
        if (is_marked := (placing.sides[at] != 0) & ~np.isnan(table.columns[column][at])).any():
            value[is_marked] = (table.columns[column][at] * factor)[is_marked]
            censored[is_marked] = placing.sides[at][is_marked]
        source = found.deviations.get(column)
        before_dose = np.full(len(at), bool(stated[column].before_dose))
        parts.append(
            {
                "column": np.full(len(at), names.index(name)),
                "time": time[at],
                "value": value,
                "censored": censored,
                "limit": np.nan_to_num(limit, nan=-np.inf),
                "deviation": _deviations(table, column, source, at, value / factor) * factor
                if source
                else np.ones(len(at)),
                "collect": np.nan_to_num(collect),
                "before_dose": before_dose,
                "delay": _delays(model, before_dose & (time[at] == 0), settings, own),
                "row": table.rows[at],
                "record": at,
                "group": own,
            }
        )
    arrays: dict[str, Any] = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    report_censored(names, arrays["column"], arrays["row"], arrays["censored"], messages)
    return Dataset(names=names, settings=settings, units=units, **arrays)


_UNSTATED = Observation(location=Location(""))


def _present(table: Table, column: str, found: ColumnRoles, cells: list[CensoredCell]) -> Array:
    """The rows in which the column has a value or a limit."""
    rows = table.measured(column)
    require(table, column, rows, np.isfinite, "is infinite", "Correct it, or leave it out.")
    rows = np.union1d(rows, np.array([cell.row for cell in cells], int))
    if column in found.deviations:
        fault, fix = "needs a standard deviation above 0", "Give one for every measurement, or use other weights."
        require(table, found.deviations[column], rows, lambda sd: (sd > 0) & (sd < np.inf), fault, fix)
    return rows


def _used_rows(table: Table, present: Mapping[str, Array], is_sample: Array, messages: MessageLog) -> Array:
    used = np.unique(np.concatenate(list(present.values())))
    if not len(used):
        cause = f"column {quoted(next(iter(present)))} has no value"
        raise TkspecError(cause, Location(table.path), "Check the file.", code="too-few-data")
    if len(idle := np.setdiff1d(table.rows[is_sample], table.rows[used])):
        messages.note(
            f"left out {counted(len(idle), 'row')} with no measurement ({in_rows(idle.tolist())})", code="rows-left-out"
        )
    return used


def _values(
    value: Array, rows: Array, cells: list[CensoredCell], factor: Array, limit: Array, censors: bool
) -> tuple[Array, Array]:
    """Each point's value or limit, and its side. A cell's own limit comes before the model's."""
    censored = np.where(censors & (value < limit), BELOW, 0)
    for cell in cells:
        index = rows.searchsorted(cell.row)
        value[index], censored[index] = cell.limit * factor[index], cell.side
        limit[index] = limit[index] if np.isnan(cell.limit) else np.nan
    return np.where((censored != 0) & ~np.isnan(limit), limit, value), censored


def _in_groups(model: Model, value: Value | None, settings: Mapping[str, Array], group: Array) -> Array:
    """A constant of the model for points in these groups, or NaN if the model does not give it."""
    if value is None:
        return np.full(len(group), np.nan)
    given = {symbol(name): each[group] * float(model.parameters[name].scale) for name, each in settings.items()}
    definitions = {symbol(name): each.expression for name, each in model.definitions.items()}
    return evaluate(value.expression, with_definitions({**model.constants, **given}, definitions)) + np.zeros(
        len(group)
    )


def _factor(model: Model, name: str, table: Table, column: str, collect: Array, messages: MessageLog) -> Array:
    """From the column's numbers to the model's. A collected amount may be given per day, as in Bq/d."""
    observation, unit = model.observations.get(name, _UNSTATED), standard_unit(table.units.get(column, ""))
    if not observation.collect:
        return np.full(len(collect), converted(model, name, table, column, messages))
    if not (collect > 0).all():
        cause = f"the collection period of {name} must be above 0 in every row"
        raise TkspecError(cause, observation.collect.location, "Check its column.", code="bad-value")
    if not any(name in each for each in (model.states, model.groups)) or not (parts := per_time(unit)):
        return np.full(len(collect), converted(model, name, table, column, messages))
    periods = collect / float(parse_time_unit(parts[1]).factor(model.time_unit))
    if not np.allclose(periods, 1):
        text = f"column {quoted(column)} is in {unit}: multiplied it by the collection period"
        messages.note(text, code="unit-converted")
    return periods * converted(model, name, table, column, messages, parts[0])


def _delays(model: Model, is_first_trough: Array, settings: Mapping[str, Array], group: Array) -> Array:
    steady = [dose for dose in model.doses if dose.steady_state]
    if not steady or not is_first_trough.any():
        return np.zeros(len(group))
    if len({dose.every and dose.every.expression for dose in model.doses}) > 1 or len(steady) < len(model.doses):
        raise TkspecError(
            "a trough at time 0 needs all doses to be at steady state, with one interval",
            steady[0].location,
            "Leave the sample out, or give it the time of a later dose.",
            code="unsupported",
        )
    return is_first_trough * _in_groups(model, steady[0].every, settings, group)


def _units(model: Model, table: Table, found: ColumnRoles, messages: MessageLog) -> dict[str, str]:
    """Each series' unit. The columns of one series must agree. Only `amount_unit` converts them to the model's."""
    units: dict[str, str] = {}
    for column, name in found.measured.items():
        if column in table.units and not same_unit(units.setdefault(name, table.units[column]), table.units[column]):
            raise TkspecError(
                f"{name} is given in more than one unit: {units[name]} and {table.units[column]}",
                Location(table.path),
                "Convert the columns to one unit.",
                code="unit-mismatch",
            )
    if model.amount_unit:
        return {name: str(model.units.get(name, "")) for name in found.measured.values()}
    collected = {name for name, each in model.observations.items() if each.collect}
    amounts = {name: parts[0] for name in collected & units.keys() if (parts := per_time(standard_unit(units[name])))}
    if len(of_states := sorted({unit for name, unit in (units | amounts).items() if name in model.states})) > 1:
        messages.warn(
            f"the states are measured in different units ({', '.join(of_states)}): the numbers were not converted",
            code="unit-not-converted",
        )
    return units


def _deviations(table: Table, column: str, source: str, rows: Array, values: Array) -> Array:
    """For these rows, in the measurement's own unit."""
    own, given = table.units.get(column, ""), table.units.get(source, "")
    if given == "%" and own != "%":
        fault, fix = (
            "is 0, so a percentage gives it no standard deviation",
            "Leave it out, or give absolute deviations.",
        )
        require(table, column, np.arange(len(table.rows)), lambda values: values != 0, fault, fix)
        return table.columns[source][rows] / 100 * abs(values)
    if own and given and not same_unit(own, given):
        raise TkspecError(
            f"column {quoted(source)} is in {given}, but {quoted(column)} is in {own}",
            Location(table.path),
            "Give standard deviations in the measurements' unit, or in %.",
            code="unit-mismatch",
        )
    return table.columns[source][rows]


def _times(model: Model, table: Table, column: str, used: Array, messages: MessageLog) -> Array:
    fix = "Give every row its time, or leave the row out."
    require(table, column, used, lambda time: ~np.isnan(time), "has no time for a measurement", fix)
    remedy = f"Give an earlier {option('origin')}" if table.origin else "Shift the times"
    fix = f"Time starts at 0, when the model does. {remedy}, or leave the row out."
    require(table, column, used, lambda time: (time >= 0) & (time < np.inf), "needs a time of 0 or more", fix)
    if not table.units.get(column) and all(number_as_date(f"{time:.0f}") for time in table.columns[column][used]):
        messages.warn(
            f"the times in column {quoted(column)} look like dates written as numbers; if so, head the column 'date'",
            code="serial-dates",
        )
    factor = time_factor(model, table, column, messages)
    # Dividing keeps 24 h at exactly 1 d, where a dose or a switch may stand.
    return table.columns[column] * factor.numerator / factor.denominator
