"""The samples of dose records as points that a model can predict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import variant_of
from tkspec.data import Table
from tkspec.data.censoring import ABOVE, BELOW
from tkspec.data.records import Records, holds_records, item_of, read_records
from tkspec.data.wording import counted, in_rows, quoted
from tkspec.errors import Location, TkspecError, option
from tkspec.expressions import symbol
from tkspec.fitting.column_matching import LEFT_OUT, ColumnRoles, map_option, match_columns, warn_of_pooling
from tkspec.fitting.dataset import Dataset, Placing, read_dataset, read_points
from tkspec.fitting.message_log import MessageLog
from tkspec.simulation.study import chosen_by, read_study, report_unused
from tkspec.spec import Model
from tkspec.system.definitions import needed
from tkspec.system.record_variants import with_dose

# What the matching of columns says of those that it cannot use. Records have their own words for it.
_OF_UNUSED = ("column-left-out", "groups-pooled", "series-pooled", "column-matched")


def read_any(
    model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None, censors: bool, messages: MessageLog
) -> Dataset:
    """A table of measurements, or dose records."""
    read = _read_records if holds_records(table, renamed, model.parameters) else read_dataset
    return read(model, table, renamed, deviation, censors, messages)


def _read_records(
    model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None, censors: bool, messages: MessageLog
) -> Dataset:
    records, matching = read_records(table, renamed, model.parameters), MessageLog()
    table, found = record_roles(model, records, renamed, deviation, matching)
    messages.warnings += [each for each in matching.warnings if each.code not in _OF_UNUSED]
    known = {*records.columns.values(), *found.measured, *found.settings.values(), *found.deviations.values(), *renamed}
    report_unused(records, [column for column in records.table.columns if column not in known], messages)
    study = read_study(model, records, found.settings, messages)
    if (count := len(np.unique(records.subject[records.is_sample]))) > 1:
        warn_of_pooling(records.columns["ID"], count, messages)
    if found.settings:
        messages.note(f"columns set {', '.join(found.settings)}", code="set-by-column")
    # Blank cells are the rule in records, so only those of samples are worth a note.
    table = replace(table, notes=tuple(note for note in table.notes if note.code != "missing-value"))
    sides = np.select([records.censored > 0, records.censored < 0], [BELOW, ABOVE], 0) * records.is_sample
    if not censors and sides.any():
        cause = "least squares left out the values that CENS marks, which biases the curve"
        fix = f"{option('error', 'constant')} or any other {option('error')} counts them as censored."
        messages.warnings.append(records.fault(sides != 0, "CENS", cause, fix, "censored-left-out"))
    is_used = records.is_sample & (censors | (sides == 0))
    table = table.selected({column: (column, is_used) for column in found.measured})
    placing = Placing(lambda used: (study.time, study.covariates, used), is_used, sides)
    data = read_points(model, table, found, censors, placing, messages)
    return replace(
        data,
        group=study.course[data.record],
        settings={name: values[study.first_rows] for name, values in study.covariates.items()},
        delay=np.zeros(len(data)),
        study=study,
        subjects=records.labels,
        subject_of_group=tuple(records.subject[study.first_rows].tolist()),
    )


def first_dose(model: Model, data: Dataset) -> tuple[int, float, float] | None:
    """Its state, amount and rate, if all of the model's doses come from records."""
    study = data.study
    if not study or model.doses or not (is_single := study.has_dose & (study.amount > 0)).any():
        return None
    row = is_single.argmax()
    return int(study.into[row]), float(study.amount[row]), float(study.rate[row])


def dose_in_words(model: Model, dose: tuple[int, float, float]) -> str:
    name = model.states[dose[0]]
    amount = f"{dose[1]:g} {model.units.get(name, '')}".strip()
    return f"{amount} into {name}"


def with_first_dose(model: Model, data: Dataset, messages: MessageLog) -> Model:
    """Such a model has endpoints only if it is given one."""
    if not (dose := first_dose(model, data)):
        return model
    messages.note(f"endpoints are for one dose like the first: {dose_in_words(model, dose)}", code="endpoint-settings")
    return variant_of(with_dose, model, *dose)


def record_roles(
    model: Model, records: Records, renamed: Mapping[str, str], deviation: str | None, messages: MessageLog
) -> tuple[Table, ColumnRoles]:
    """DV becomes a column for each series that it holds."""
    table, columns = records.table, records.columns
    names = {column: LEFT_OUT for column in table.columns if item_of(column, renamed, model.parameters)}
    names |= {column: name for column, name in renamed.items() if column not in names} | {columns["TIME"]: "time"}
    if source := columns.get("DV"):
        if table.columns[source].dtype.kind != "f":
            cause, fix = f"column {quoted(source)} holds text", "Write numbers, or . for no value."
            raise TkspecError(cause, Location(table.path), fix, code="bad-cell")
        series = _series(model, records, messages)
        parts = {source if len(series) == 1 else f"{source} of {name}": name for name in series}
        table = table.selected({column: (source, series[name]) for column, name in parts.items()})
        names |= parts
        ignored = records.is_dose & (np.nan_to_num(records.table.columns[source]) != 0)
        if ignored.any() and not columns.keys() & {"EVID", "MDV"}:
            messages.warn(
                f"left out {counted(int(ignored.sum()), 'value')} of {source} in rows with a dose "
                f"({in_rows(table.rows[ignored].tolist())}); give each sample a row of its own",
                code="values-left-out",
            )
        # Beside DV, a column that is named for an output is usually the same value on another scale.
        observable = {name.casefold() for name in (*model.states, *model.outputs)}
        names = {column: LEFT_OUT for column in table.columns if column.casefold() in observable} | names
    return table, match_columns(model, table, names, deviation, messages)


def _series(model: Model, records: Records, messages: MessageLog) -> dict[str, Array]:
    """Each state or output that DV stands for, and its rows."""
    is_sample, observable = records.is_sample, (*model.states, *model.outputs)
    choices = tuple(model.observations) or model.outputs or model.states
    if "DVID" in records.columns:
        names = (*choices, *(name for name in observable if name not in choices))
        index = chosen_by(records, "DVID", is_sample, names, "observation")
        is_number = records.table.columns[records.columns["DVID"]].dtype.kind == "f"
        numbered = ", ".join(f"{number} is {name}" for number, name in enumerate(choices[:12], 1))
        is_unknown = is_number & (index >= len(choices))
        records.refuse(is_unknown, "DVID", "DVID is no observation of the model", f"Here, {numbered}.", "unknown-name")
        if len(choices) > 1:
            records.refuse(is_sample & (index < 0), "DVID", "a sample has no DVID", f"Here, {numbered}.")
        return {names[each]: is_sample & (index.clip(0) == each) for each in np.unique(index[is_sample].clip(0))}
    index, found = chosen_by(records, "CMT", is_sample, observable, "compartment"), dict[str, Array]()
    definitions = {symbol(name): value.expression for name, value in model.definitions.items()}
    parts = {name: {each.name for each in needed([symbol(name)], definitions)} for name in choices}
    for each in np.unique(index[is_sample]).tolist():
        rows, place = is_sample & (index == each), observable[each] if each >= 0 else ""
        fitting = [name for name in choices if not place or place in parts[name]]
        if place in model.outputs or (len(fitting) > 1 and place in choices):
            fitting = [place]
        elif not fitting and len(choices) == 1 and len(np.unique(index[is_sample])) == 1:
            fitting = list(choices)
            text = (
                f"took DV for {choices[0]}, though the samples have the CMT of {place}, which that does not depend on"
            )
            messages.warn(text, code="other-compartment")
        if len(fitting) != 1:
            cause = f"DV could be any of {', '.join(fitting[:12])}" if fitting else f"nothing measures {place}, the CMT"
            fix = (
                f"Add a column DVID, or an entry under 'observations', or: {map_option(records.columns['DV'], 'NAME')}"
            )
            records.refuse(rows, "CMT" if place else "DV", cause, fix, "ambiguous-column")
        found[fitting[0]] = found.get(fitting[0], False) | rows
    if not found:
        raise TkspecError(
            "the records hold no sample", Location(records.table.path), "Check EVID and MDV.", code="too-few-data"
        )
    return found
