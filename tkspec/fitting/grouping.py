"""Split a table by a column, for one fit of each soil, site or animal."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from tkspec.data import DataLike, Table, read_table
from tkspec.data.records import holds_records, item_of, labels_of, read_records
from tkspec.data.wording import quoted
from tkspec.errors import Location, Message, TkspecError, option, suggest
from tkspec.fitting.column_matching import LEFT_OUT, SUBJECT_NAME, purpose_of
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.error_choice import error_kind
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.options import Options, deviation_column
from tkspec.spec import Model

Result = TypeVar("Result")


def table_for(models: Sequence[Model], data: DataLike, options: Options) -> Table:
    return read_table(data, options.reading, purpose_of(models, options.map or {}, deviation_column(options.weights)))


def each_group(
    models: Sequence[Model], table: Table, by: str, options: Options, work: Callable[[Table, Options], Result]
) -> tuple[str, dict[str, Result], MessageLog]:
    """The column's own name, and the result for each of its labels. A group that cannot be fitted gets a warning."""
    column, messages = _column(table, by, "by"), MessageLog(notes=list(table.notes))
    renamed = without_column(models, table, options.map or {}, column)
    parameters = [name for model in models for name in model.parameters]
    # Each group says which of its own cells have no value, and may count some of them as censored.
    has_own_notes = holds_records(table, renamed, parameters) or any(error_kind(each, options) for each in models)
    if has_own_notes:
        messages.notes = [note for note in messages.notes if note.code != "missing-value"]
    groups, results, errors = _groups(_labels(table, column, renamed, parameters)), {}, []
    for done, (label, rows) in enumerate(groups.items()):
        options.report(done, len(groups))
        part = table.take(rows)
        if table.origin and table.time and options.origin is None and (late := np.nanmin(part.columns[table.time])) > 0:
            messages.warn(
                f"{column} {quoted(label)} is first sampled at {late:g}, for time 0 is {table.origin} in all groups; "
                "if it started later, give elapsed times",
                code="shared-origin",
            )
        try:
            results[label] = work(part, replace(options, map=renamed, progress=None))
        except TkspecError as error:
            errors.append(error)
            first = error.problems[0]
            text = f"{column} {quoted(label)} was not fitted: {first.message}"
            messages.warnings.append(Message(text, first.location, first.fix, code="group-failed"))
    if not results:
        raise errors[0]
    return column, results, messages


def without_column(models: Sequence[Model], table: Table, renamed: Mapping[str, str], column: str) -> dict[str, str]:
    """The columns' names, with a column of labels left out, unless it is also a parameter or an item of records."""
    parameters = {name.casefold() for model in models for name in model.parameters}
    is_item = holds_records(table, renamed, parameters) and item_of(column, renamed, ())
    is_label = column and renamed.get(column, column).casefold() not in parameters and not is_item
    return {**renamed, **({column: LEFT_OUT} if is_label else {})}


def subject_column(model: Model, table: Table, options: Options, messages: MessageLog) -> str:
    renamed = options.map or {}
    if options.subject is not None:
        return _column(table, options.subject, "subject")
    found = [column for column in table.columns if item_of(column, renamed, model.parameters) == "ID"]
    found = found or [column for column in table.columns if SUBJECT_NAME.fullmatch(column) and column not in renamed]
    found = [column for column in found if column not in (*model.states, *model.outputs)]
    if len(found) != 1:
        cause = f"{' and '.join(map(quoted, found))} could each" if found else "no column seems to"
        fix = f"Name it: {option('subject', 'COLUMN')}"
        raise TkspecError(f"{cause} tell the subjects apart", Location(table.path), fix, code="missing-column")
    if found[0].upper() != "ID":
        messages.note(f"took each label in column {quoted(found[0])} for a subject", code="column-matched")
    return found[0]


def with_subjects(data: Dataset, table: Table, column: str, options: Options, messages: MessageLog) -> Dataset:
    """With groups that each belong to one subject."""
    messages.warnings[:] = [each for each in messages.warnings if each.code != "groups-pooled"]
    if data.study:
        labels = np.array(_labels(table, column, options.map or {}, ()), object)
        is_cut = labels != labels[data.study.first_rows][data.study.course]
        cause = f"column {quoted(column)} changes while the time goes on"
        data.study.records.refuse(is_cut, "ID", cause, "Give each subject an ID of its own.")
        labels = labels[data.study.first_rows]
    else:
        rows, record = np.unique(data.record, return_inverse=True)
        own = labels_of(table.take(rows), column)
        numbers = {label: number for number, label in enumerate(dict.fromkeys(own))}
        pairs = np.column_stack([np.array([numbers[label] for label in own])[record], data.group])
        pairs, group = np.unique(pairs, axis=0, return_inverse=True)
        settings = {name: values[pairs[:, 1]] for name, values in data.settings.items()}
        data, labels = replace(data, group=group.reshape(-1), settings=settings), np.array([*numbers])[pairs[:, 0]]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels.tolist()))}
    data = replace(data, subjects=tuple(numbers), subject_of_group=tuple(map(numbers.__getitem__, labels.tolist())))
    if len(np.unique(data.subject)) < 2 and not options.evaluate:
        cause = f"mixed effects need several subjects, but column {quoted(column)} has one"
        raise TkspecError(cause, Location(table.path), f"Leave out {option('random')}.", code="too-few-data")
    return data


def gathered(by_label: dict[str, Sequence[Message]]) -> list[Message]:
    """Each message once, after the labels of the results that have it. One that all have stays as it is."""
    labels: dict[Message, list[str]] = {}
    for label, messages in by_label.items():
        for message in messages:
            labels.setdefault(message, []).append(label)
    return [
        each
        if len(own) == len(by_label) > 1
        else Message(f"{', '.join(own)}: {each.message}", each.location, each.fix, code=each.code)
        for each, own in labels.items()
    ]


def _column(table: Table, by: str, argument: str) -> str:
    alike = [name for name in table.columns if name.casefold() == str(by).casefold()]
    if by not in table.columns and len(alike) != 1:
        cause = f"{option(argument)} names no column {quoted(str(by))}"
        raise TkspecError(cause, Location(table.path), suggest(str(by), table.columns), code="unknown-name")
    return by if by in table.columns else alike[0]


def _labels(table: Table, column: str, renamed: Mapping[str, str], parameters: Collection[str]) -> list[str]:
    """In dose records a label may stand in a subject's first row alone, and may not part samples from their doses."""
    if not holds_records(table, renamed, parameters):
        return labels_of(table, column)
    records = read_records(table, renamed, parameters)
    if column == records.columns.get("ID"):
        return [records.labels[subject] for subject in records.subject]
    cells = table.columns[column]
    is_blank = np.isnan(cells) if cells.dtype.kind == "f" else np.isin(cells, ("", "."))
    is_first = np.diff(records.subject, prepend=-1) > 0
    source = np.maximum.accumulate(np.where(is_first | ~is_blank, np.arange(len(cells)), 0))
    labels = labels_of(replace(table, columns=table.columns | {column: cells[source]}), column)
    changes = np.append(False, cells[source][1:] != cells[source][:-1])
    is_cut = changes & ~is_first & ~records.is_reset & (records.steady != 1)
    cause = f"column {quoted(column)} changes within a subject, which would part samples from earlier doses"
    records.refuse(is_cut, "ID", cause, "Start each group with a reset, EVID 3 or 4, or give it an ID of its own.")
    return labels


def _groups(labels: list[str]) -> dict[str, np.ndarray]:
    """In the order of the table."""
    groups: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        groups.setdefault(label, []).append(index)
    return {label: np.array(rows) for label, rows in groups.items()}
