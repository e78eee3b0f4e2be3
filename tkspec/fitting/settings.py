"""Columns that set a parameter for their rows, such as an exposure level, and the groups of rows that they form."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.data import Table
from tkspec.data.columns import LABEL_NAME
from tkspec.data.wording import in_rows, quoted
from tkspec.errors import TkspecError
from tkspec.expressions import evaluate, symbol
from tkspec.fitting.column_matching import ColumnRoles
from tkspec.fitting.message_log import MessageLog
from tkspec.simulation.column_units import parameter_factor
from tkspec.spec import Model
from tkspec.spec.model import Value


def require(table: Table, column: str, rows: Array, test: Callable[[Array], Array], fault: str, fix: str) -> None:
    if len(failing := rows[~test(table.columns[column][rows])]):
        raise TkspecError(
            f"column {quoted(column)} {fault} ({in_rows(table.rows[failing].tolist())})",
            table.location(failing[0], column),
            fix,
            code="bad-cell",
        )


def read_groups(
    model: Model, table: Table, found: ColumnRoles, time: Array, used: Array, messages: MessageLog
) -> tuple[dict[str, Array], Array]:
    """Each group's settings, and the group of each used row."""
    if not found.settings:
        return {}, np.zeros(len(used), int)
    given = []
    for name, column in found.settings.items():
        table = _filled(model, name, table, column, time, used, messages)
        require(table, column, used, np.isfinite, "has no value", "Repeat it in every row, and write 0 for a control.")
        given.append(table.columns[column][used] * parameter_factor(model, name, table, column, messages))
        _check_constant(table, column, found, used, messages)
        levels = np.unique(given[-1])
        shown = ", ".join(f"{level:g}" for level in levels[:8]) + (", ..." if len(levels) > 8 else "")
        messages.note(f"column {quoted(column)} sets {name} for its rows: {shown}", code="set-by-column")
    distinct, group = np.unique(np.column_stack(given), axis=0, return_inverse=True)
    return dict(zip(found.settings, distinct.T, strict=True)), group.reshape(-1)


def _filled(
    model: Model, name: str, table: Table, column: str, time: Array, used: Array, messages: MessageLog
) -> Table:
    """Rows of depuration often leave the level blank. They get that of their uptake, where that is beyond doubt."""
    level, when = table.columns[column][used], time[used]
    is_blank = np.isnan(level)
    ends = [
        each.until
        for each in model.exposures
        if isinstance(each.level, Value) and each.level.expression.has(symbol(name))
    ]
    if is_blank.all() or not is_blank.any() or not ends or not all(ends):
        return table
    if (
        is_blank & (when > 0) & (when < max(evaluate(each.expression, model.constants) for each in ends if each))
    ).any():
        return table
    filled = _levels_of_blanks(table, used, level, when)
    if filled is None:
        return table
    messages.note(
        f"column {quoted(column)} is blank outside the uptake phase ({in_rows(table.rows[used[is_blank]].tolist())}): "
        "took the level of the uptake phase",
        code="level-filled",
    )
    values = table.columns[column].copy()
    values[used] = filled
    return table.substituted(column, values)


def _levels_of_blanks(table: Table, used: Array, level: Array, time: Array) -> Array | None:
    """From the only level, from a column of labels that tells the levels apart, or from the rows above."""
    is_blank = np.isnan(level)
    if len(np.unique(level[~is_blank])) == 1:
        return np.where(is_blank, level[~is_blank][0], level)
    for labels in (cells[used].tolist() for name, cells in table.columns.items() if LABEL_NAME.fullmatch(name)):
        pairs = {(label, value) for label, value in zip(labels, level.tolist(), strict=True) if value == value}
        if len(known := dict(pairs)) == len(pairs) and known.keys() >= set(labels):
            return np.array([known[label] for label in labels])
    above = level[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(level))))]
    if np.isnan(above).any() or (np.diff(time)[is_blank[1:]] < 0).any():
        return None
    # Otherwise the blanks below the last level may be those of all levels.
    is_shared = set(above[is_blank].tolist()) >= set(above.tolist()) - {0}
    return above if is_shared else None


def _are_experiments(level: Array, time: Array, measured: Array) -> bool:
    """Whether levels that alternate in time are experiments side by side, each sampled on days of its own."""
    levels, counts = np.unique(level, return_counts=True)
    if counts.min() < 3:
        return False
    if np.count_nonzero(np.diff(level)) == len(levels) - 1 and (np.diff(time) < 0).any():  # a block of rows each
        return True
    order = np.argsort(time, kind="stable")
    with np.errstate(all="ignore"):
        rise, response = (np.diff(np.log(each[order])) for each in (level, measured))
        return bool(np.median(abs(response - rise)[rise != 0]) < 0.5 * np.median(abs(rise)[rise != 0]))


def _check_constant(table: Table, column: str, found: ColumnRoles, rows: Array, messages: MessageLog) -> None:
    """A column that records a level as it changes would pass for many experiments, each at a constant level."""
    used = rows[table.columns[found.time][rows] > 0]  # at time 0, no level has had any effect
    level, time = table.columns[column][used], table.columns[found.time][used]
    if not len(used) or level.min() == level.max() or time.min() == time.max():
        return
    meaning = "but a column sets its parameter from time 0 on"
    stopped = level == 0
    last = time[~stopped].max()
    if stopped.any() and 0 < last <= time[stopped].min() and last < time[stopped].max():
        raise TkspecError(
            f"column {quoted(column)} falls to 0 at time {time[stopped].min():g}, {meaning}",
            table.location(used[stopped][0], column),
            "Keep the level of the uptake phase in every row: the model's 'until' ends the exposure.",
            code="changing-level",
        )
    measured = np.nan_to_num([table.columns[name][used] for name in found.measured]).max(0)
    late = stopped & (time > last)
    if late.any() and measured[late].max() > max(3 * measured[stopped & ~late].max(initial=0), 0.05 * measured.max()):
        messages.warn(
            f"column {quoted(column)} is 0 in late rows that are far above the controls, {meaning}; "
            "keep the level of the uptake phase in the rows of depuration",
            code="changing-level",
        )
    pairs, levels = len(np.unique(np.column_stack([time, level]), axis=0)), len(np.unique(level))
    changes = np.count_nonzero(np.diff(level[np.argsort(time, kind="stable")]))
    is_one_course = pairs == len(np.unique(time)) and (changes == levels - 1 or 2 * changes >= pairs)
    if is_one_course and changes >= levels and _are_experiments(level, time, measured):
        return
    if is_one_course or 2 * levels > pairs:  # or else most levels are seen at one time only
        messages.warn(
            f"column {quoted(column)} seems to change with time, {meaning}; "
            "give a changing level as a series in the model",
            code="changing-level",
        )
