"""Dose records in a model's own terms: its compartments, its units, and the parameters that columns set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.data.headings import per_time, same_unit, standard_unit
from tkspec.data.records import MODELLED_DURATION, MODELLED_RATE, Records
from tkspec.data.wording import quoted
from tkspec.errors import Location, Message, TkspecError, suggest
from tkspec.simulation.column_units import Log, converted, parameter_factor, time_factor
from tkspec.spec import Model
from tkspec.units import parse_time_unit

# Columns that change what a record means elsewhere, and what does their job here.
UNREAD = {
    **dict.fromkeys(("DUR", "TINF"), "Give an infusion its RATE."),
    **dict.fromkeys(("BLQ", "BQL", "BLOQ", "LLOQ", "LIMIT"), "Mark a censored value with CENS 1, and its limit in DV."),
    **dict.fromkeys(("DAT1", "DAT2", "DAT3"), "Head a column of dates DATE."),
    "L2": "The errors of all samples are independent.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """Each array has an entry for each record. A course is a run of one subject's rows in which time goes on."""

    records: Records
    time: Array
    course: Array
    into: Array  # the number of the state that takes a dose
    amount: Array
    rate: Array  # 0 for a bolus; it may also be MODELLED_RATE or MODELLED_DURATION
    interval: Array
    covariates: dict[str, Array]

    @cached_property
    def first_rows(self) -> Array:
        """Of each course."""
        return np.flatnonzero(np.diff(self.course, prepend=-1))

    @cached_property
    def has_dose(self) -> Array:
        """Whether a record gives anything."""
        return self.records.is_dose & ((self.amount > 0) | ((self.records.steady > 0) & (self.rate != 0)))


def read_study(model: Model, records: Records, covariates: Mapping[str, str], messages: Log) -> Study:
    """`covariates` maps parameters to their columns."""
    table, columns, subject = records.table, records.columns, records.subject
    messages.warnings += records.warnings
    clock = time_factor(model, table, columns["TIME"], messages)
    time = records.time * clock.numerator / clock.denominator  # dividing keeps 24 h at exactly 1 d
    is_first = np.diff(subject, prepend=-1) > 0
    if table.origin and is_first[1:].any() and time[is_first].min() == 0 < time[is_first].max():
        time = time - time[is_first][subject]
        messages.notes.append(Message("each subject's time counts from its first record", code="time-origin"))
    own = time_factor(model, table, columns["II"], messages, "II") if table.units.get(columns.get("II", "")) else clock
    into = _compartments(model, records)
    amount, rate = _in_model_units(model, records, into, float(clock), messages)
    study = Study(
        records=records,
        time=time,
        course=(is_first | (np.diff(time, prepend=time[0]) < 0)).cumsum() - 1,
        into=into,
        amount=amount,
        rate=rate,
        interval=records.interval * own.numerator / own.denominator,
        covariates={
            name: _filled(records, column) * parameter_factor(model, name, table, column, messages)
            for name, column in covariates.items()
        },
    )
    _check_infusions(model, study, messages)
    _warn(model, study, is_first, messages)
    return study


def report_unused(records: Records, columns: list[str], messages: Log) -> None:
    """Records usually hold more covariates than one model needs."""
    for column in columns:
        cells = records.table.columns[column]
        if (fix := UNREAD.get(column.upper())) and (cells.dtype.kind != "f" or np.nan_to_num(cells).any()):
            text = f"left out column {quoted(column)}, which is no item of dose records here"
            messages.warnings.append(Message(text, fix=fix, code="column-left-out"))
    if shown := [quoted(column) for column in columns if column.upper() != "C" and column.upper() not in UNREAD]:
        text = f"did not use {', '.join(shown)}: no parameter has such a name"
        messages.notes.append(Message(text, code="column-left-out"))


def chosen_by(records: Records, item: str, is_wanted: Array, names: tuple[str, ...], kind: str) -> Array:
    """The index into `names` that a column of names or of numbers from 1 gives. It is -1 where it gives none."""
    found = np.full(len(is_wanted), -1)
    if item not in records.columns:
        return found
    cells = records.table.columns[records.columns[item]]
    cells = np.nan_to_num(cells) if cells.dtype.kind == "f" else cells
    known = {name.casefold(): index for index, name in enumerate(names)} | {name: i for i, name in enumerate(names)}
    known |= {str(index + 1): index for index in range(len(names))} | dict.fromkeys(("", ".", "0", "na"), -1)
    for cell in np.unique(cells[is_wanted]).tolist():
        text, rows = cell if isinstance(cell, str) else f"{cell:g}", is_wanted & (cells == cell)
        if (index := known.get(text, known.get(text.casefold()))) is None:
            numbered = ", ".join(f"{number} is {name}" for number, name in enumerate(names[:12], 1))
            fix = f"In this model, {numbered}." if text.lstrip("-")[:1].isdigit() else suggest(text, names)
            records.refuse(rows, item, f"{item} {quoted(text)} is no {kind} of the model", fix, "unknown-name")
        found[rows] = index
    return found


def _compartments(model: Model, records: Records) -> Array:
    amounts = model.states[: len(model.states) - len(model.variables)]
    return np.maximum(chosen_by(records, "CMT", records.is_dose, amounts, "compartment"), 0)


def _in_model_units(model: Model, records: Records, into: Array, clock: float, messages: Log) -> tuple[Array, Array]:
    """Without a unit of its own, RATE is in that of AMT per that of TIME."""
    table, columns = records.table, records.columns
    of_amount, of_rate = (standard_unit(table.units.get(columns.get(item, ""), "")) for item in ("AMT", "RATE"))
    if of_rate:
        parts = per_time(of_rate)
        if not parts or not (model.amount_unit or not of_amount or same_unit(parts[0], of_amount)):
            cause = f"column {quoted(columns['RATE'])} is in {of_rate}, which is not the unit of AMT per time"
            raise TkspecError(cause, Location(table.path), "Give it in a unit like mg/h.", code="unit-mismatch")
        of_rate, clock = parts[0], float(parse_time_unit(parts[1]).factor(model.time_unit))
    amount, rate = records.amount.copy(), records.rate.copy()
    for state in np.unique(into[records.is_dose]).tolist():
        rows, name = records.is_dose & (into == state), model.states[state]
        factor = converted(model, name, table, columns.get("AMT", ""), messages)
        amount[rows] *= factor
        if of_rate and model.amount_unit:
            factor = converted(model, name, table, columns["RATE"], messages, of_rate)
        rate[rows & (rate > 0)] *= factor / clock
    return amount, rate


def _filled(records: Records, column: str) -> Array:
    """A blank takes the subject's last value above it, or else its first."""
    values, subject = records.table.columns[column], records.subject
    if values.dtype.kind != "f":
        cause, fix = f"column {quoted(column)} holds text", "Write a number for each category, such as 0 and 1."
        raise TkspecError(cause, Location(records.table.path), fix, code="bad-cell")
    rows, is_given = np.arange(len(values)), np.isfinite(values)
    above = np.maximum.accumulate(np.where(is_given, rows, 0))
    below = np.minimum.accumulate(np.where(is_given, rows, rows[-1])[::-1])[::-1]
    source = np.where(is_given[above] & (subject[above] == subject), above, below)
    if (is_lacking := ~is_given[source] | (subject[source] != subject) | np.isinf(values)).any():
        where, label = records.table.location(int(is_lacking.argmax()), column), records.labels[subject[is_lacking][0]]
        cause = f"column {quoted(column)} has no finite value for subject {quoted(label)}"
        raise TkspecError(cause, where, "Give it in the subject's first row, at least.", code="bad-cell")
    return values[source]


def _check_infusions(model: Model, study: Study, messages: Log) -> None:
    given = {number: place.for_records for number, place in enumerate(model.compartments)}
    for state in np.unique(study.into[study.has_dose]).tolist():
        name, keys = model.states[state], given.get(state, {})
        for code, key in ((MODELLED_RATE, "infusion_rate"), (MODELLED_DURATION, "duration")):
            rows = study.has_dose & (study.into == state) & (study.rate == code)
            if key not in keys:
                fix = f"Add it to the compartment, as in '{name}: {{{key}: 2}}'."
                study.records.refuse(rows, "RATE", f"RATE {code} needs the '{key}' of {name}", fix, "missing-key")
            elif not rows.any():
                cause = f"the '{key}' of {name} is not used, because none of its doses has RATE {code}"
                messages.warnings.append(Message(cause, keys[key].location, code="key-not-used"))


def _warn(model: Model, study: Study, is_first: Array, messages: Log) -> None:
    records = study.records
    if model.doses and study.has_dose.any():
        cause = "the model's own doses are given to each subject, in addition to those of the records"
        fix = "If the records hold all doses, remove 'doses' from the model."
        messages.warnings.append(Message(cause, model.doses[0].location, fix, code="doses-twice"))
    initial = [*(each.initial for each in model.places), *(each.initial for each in model.variables)]
    is_late = is_first & (study.time > 0) & ~records.is_reset & (records.steady != 1)
    if any(each and each.expression != 0 for each in initial) and is_late.any():
        text = "the initial values hold at time 0, also for the subjects whose first record is later"
        messages.notes.append(Message(text, code="time-origin"))
