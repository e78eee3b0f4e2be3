"""From the unit of a table's column to the model's."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Protocol

from tkspec.data import Table
from tkspec.data.headings import implied_time_unit, standard_unit
from tkspec.data.wording import quoted
from tkspec.errors import Location, Message, TkspecError
from tkspec.expressions import symbol
from tkspec.spec import Model, column_factor, roles
from tkspec.units import parse_time_unit, parse_unit, seconds_in


class Log(Protocol):
    """What gathers the messages."""

    notes: list[Message]
    warnings: list[Message]


def converted(model: Model, name: str, table: Table, column: str, messages: Log, unit: str = "") -> float:
    """The factor from the column's unit, or from `unit`, to that of the model's `name`."""
    unit = unit or standard_unit(table.units.get(column, ""))
    factor, warnings = column_factor(model, name, unit, Location(table.path))
    messages.warnings += warnings
    return _noted(factor, column, unit, messages)


def parameter_factor(model: Model, name: str, table: Table, column: str, messages: Log) -> float:
    """The factor from the column's unit to the parameter's own."""
    parameter, text = model.parameters[name], standard_unit(table.units.get(column, ""))
    if not text or text == str(parameter.unit):
        return 1.0
    if model.amount_unit:
        return converted(model, name, table, column, messages)
    unit, obstacle = parse_unit(text, Location(table.path)), ""
    factor = float(unit.factor(model.time_unit) / parameter.scale)
    # Without a unit, a parameter is in the model's unit of time only where it is itself a time or a rate.
    own = (field.role for field in roles.fields(model) if field.value.expression == symbol(name))
    if parameter.unit and (unit.time_power, unit.labels) != (parameter.unit.time_power, parameter.unit.labels):
        obstacle = f"is in {parameter.unit}"
    elif factor != 1 and not parameter.unit and not any(unit.time_power in role.time_powers for role in own):
        obstacle = "has no unit"
    if obstacle:
        cause = f"column {quoted(column)} is in {text}, but {name} {obstacle}: the numbers were not converted"
        messages.warnings.append(Message(cause, code="unit-not-converted"))
        return 1.0
    return _noted(factor, column, text, messages)


def _noted(factor: float, column: str, unit: str, messages: Log) -> float:
    if factor != 1:
        text = f"converted column {quoted(column)} from {unit}, by the factor {factor:g}"
        messages.notes.append(Message(text, code="unit-converted"))
    return factor


def time_factor(model: Model, table: Table, column: str, messages: Log, what: str = "the times") -> Fraction:
    """The factor from the unit of a column of times to the model's."""
    unit = _time_unit(model, table, column)
    if seconds_in(unit) is None:
        raise TkspecError(
            f"{quoted(unit)}, in the heading of column {quoted(column)}, is not a unit of time",
            Location(table.path),
            "Choose from: s, min, h, d, wk, month, y.",
            code="not-a-time",
        )
    factor = parse_time_unit(unit).factor(model.time_unit)
    if factor != 1:
        text = f"converted {what} from {unit} to the model's {model.time_unit}"
        messages.notes.append(Message(text, code="unit-converted"))
    return factor


def _time_unit(model: Model, table: Table, column: str) -> str:
    """From the heading, the column's name, or a column of its own; or else the model's."""
    apart = (cells for name, cells in table.columns.items() if re.fullmatch(r"time[ _.]?units?", name, re.IGNORECASE))
    listed = {standard_unit(str(cell)) for cells in apart for cell in cells if cell and cell == cell}
    if len(listed) > 1:
        raise TkspecError(
            f"the times are in more than one unit: {', '.join(sorted(listed))}",
            Location(table.path),
            "Convert them to one.",
            code="unit-mismatch",
        )
    return standard_unit(
        table.units.get(column) or implied_time_unit(column) or min(listed, default=model.time_unit.text)
    )
