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
from tkspec.fitting.column_matching import LEFT_OUT, purpose_of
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
    column, messages = _column(table, by), MessageLog(notes=list(table.notes))
    renamed = dict(options.map or {})
    parameters = {name.casefold() for model in models for name in model.parameters}
    is_item = holds_records(table, renamed, parameters) and item_of(column, renamed, ())
    if renamed.get(column, column).casefold() not in parameters and not is_item:
        renamed[column] = LEFT_OUT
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


def _column(table: Table, by: str) -> str:
    alike = [name for name in table.columns if name.casefold() == str(by).casefold()]
    if by not in table.columns and len(alike) != 1:
        cause = f"{option('by')} names no column {quoted(str(by))}"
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
