"""The result of `analyze`, as blocks and as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tkspec.endpoints.assessment import Assessment
from tkspec.endpoints.peaks import Peak
from tkspec.endpoints.routes import factor_kinds
from tkspec.errors import either
from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text, number
from tkspec.reporting.doses import dose_blocks, dose_tables
from tkspec.reporting.tables import Tables, from_rows

_Columns = Mapping[str, Mapping[str, Cell]]
_UNIT = "unit of "
_SHOWN_STATES = 30
_SHOWN_PAIRS = 8  # states, in the table of transfer coefficients


def assessment_blocks(result: Assessment) -> list[Block]:
    unit = result.time_unit
    span = "over all time" if result.until is None else f"up to {result.until:g} {unit}"
    steady = _measured(result, "steady_state", "steady state", result.steady_state | result.output_steady_state)
    steady[f"t95 ({unit})"] = result.t95
    kinds = {name: f" ({kind.upper()})" for name, kind in factor_kinds(result.model).items()}
    for name, row in result.accumulation_factor.items():
        steady |= _measured(result, f"accumulation_factor.{name}", f"factor from {name}{kinds.get(name, '')}", row)
    loss = {
        f"DT50 ({unit})": result.dt50,
        f"DT90 ({unit})": result.dt90,
        f"residence ({unit})": result.residence_time,
        f"with returns ({unit})": result.total_residence_time,
    }
    highs = _peaks(result, "peak (Cmax)", f"at (Tmax, {unit})", result.peak)
    highs |= _peaks(result, "trough", f"trough at ({unit})", result.trough)
    if result.time_above:
        level = f"{result.threshold:g} {result.threshold_unit or ''}".strip()
        highs[f"time above {level} ({unit})"] = result.time_above
    if result.highest_average:
        highs |= _peaks(
            result, f"highest {result.window:g} {unit} average (TWA)", f"from ({unit})", result.highest_average
        )
    totals = _measured(result, "integral", "integral (AUC)", result.integral | result.output_integral)
    totals |= _measured(result, "intake", "intake", result.intake)
    if result.commitment != result.integral:
        totals |= _measured(result, "commitment", "integral / size", result.commitment)
    if result.model.time_integrated:
        totals = _measured(result, "commitment", "exposure commitment", result.commitment | result.output_integral)
    totals |= {"disintegrations": result.disintegrations, "absorbed dose (Gy)": result.absorbed_dose}
    totals["with progeny (Gy)"] = result.organ_dose

    blocks, model = dose_blocks(result, span), result.model
    if model.outputs and len(model.states) > _SHOWN_STATES:
        # A dose belongs to a compartment, so those that have one stay.
        shown = (*model.outputs, *result.absorbed_dose, *result.organ_dose)
        steady, loss, highs, totals = (_rows(columns, shown) for columns in (steady, loss, highs, totals))
        every = either("A workbook, CSV or JSON file has", "to_frame() gives")
        blocks.append(Text(f"These are the groups and outputs. {every} all {len(model.states)} states too."))
    blocks += [*_section("Steady state and accumulation", steady), *_section("Loss", loss)]
    if half_lives := list(map(number, result.half_lives or ())):
        if len(half_lives) > _SHOWN_STATES:
            half_lives[5:-5] = [f"{len(half_lives) - 10} more"]
        blocks.append(Text(f"Half-lives of the modes ({unit}): {', '.join(half_lives)}"))
    blocks += [*_section(f"Peaks {span}", highs), *_section(f"Commitments {span}", totals, digits=8)]
    blocks += _coefficients(result)
    return [*blocks, Heading("Notes", 2), Notes(result.notes)] if result.notes else blocks


def assessment_tables(result: Assessment) -> Tables:
    rows = result._entries()
    keys = next(iter(rows.values()))
    pairs = (result.transfer_coefficient or {}).items()
    units = [(key, *each) for key, row in result.units.items() for each in row.items()]
    tables = {
        "endpoints": from_rows(["name", *keys], [(name, *row.values()) for name, row in rows.items()]),
        "half_lives": from_rows(["mode", "half_life"], enumerate(result.half_lives or (), 1)),
        "transfer_coefficients": from_rows(
            ["from", "to", "coefficient"], [(start, *pair) for start, row in pairs for pair in row.items()]
        ),
    }
    return tables | dose_tables(result) | ({"units": from_rows(["endpoint", "of", "unit"], units)} if units else {})


def _rows(columns: _Columns, names: Sequence[str]) -> dict[str, Any]:
    return {heading: {name: column[name] for name in names if name in column} for heading, column in columns.items()}


def _measured(result: Assessment, key: str, heading: str, column: Mapping[str, Cell]) -> dict[str, Mapping[str, Cell]]:
    """A column with its unit: in the heading if it has but one, and else in a column beside it."""
    known = result.units.get(key, {})
    units = {name: known.get(name, "") for name, value in column.items() if value is not None}
    if len(set(units.values())) > 1:
        return {heading: column, f"{_UNIT}{heading}": units}
    shared = next(iter(units.values()), "")
    return {f"{heading}, {shared}" if shared not in ("", "1") else heading: column}


def _peaks(result: Assessment, value: str, time: str, peaks: Mapping[str, Peak]) -> dict[str, Mapping[str, Cell]]:
    values = _measured(result, "peak", value, {name: p.value for name, p in peaks.items()})
    return values | {time: {name: p.time for name, p in peaks.items()}}


def _section(title: str, columns: _Columns, digits: int = 6) -> list[Block]:
    """A table of the columns that hold anything."""
    kept = {heading: column for heading, column in columns.items() if any(column.values())}
    kept = {h: column for h, column in kept.items() if h.removeprefix(_UNIT) in kept}
    header = ["unit" if heading.startswith(_UNIT) else heading for heading in kept]
    names = dict.fromkeys(name for column in kept.values() for name in column)
    rows = [[name, *(column.get(name, "") for column in kept.values())] for name in names]
    return [Heading(title, 2), Table(["", *header], rows, digits)] if kept else []


def _coefficients(result: Assessment) -> list[Block]:
    found = result.transfer_coefficient or {}
    if len(found) > _SHOWN_PAIRS:
        return [Text("The transfer coefficients between all states are in the JSON form of this result.")]
    columns = {f"to {target}": {start: row.get(target, "") for start, row in found.items()} for target in found}
    return _section("Transfer coefficients", columns)
