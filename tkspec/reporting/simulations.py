"""A run, as blocks and as a table."""

from __future__ import annotations

from tkspec.reporting.blocks import Block, Table
from tkspec.reporting.tables import Columns, Tables, apart_from, from_rows
from tkspec.simulation.run import Simulation
from tkspec.spec.result_units import with_unit


def simulation_blocks(result: Simulation) -> list[Block]:
    columns = result.states | result.outputs
    header = [f"time ({result.time_unit})", *(with_unit(name, result.units.get(name)) for name in columns)]
    labels = _labels(result)
    return [Table([*labels, *header], list(zip(*labels.values(), result.times, *columns.values(), strict=True)))]


def _labels(result: Simulation) -> Columns:
    return {} if result.subjects is None else {"ID": result.subjects.tolist()}


def simulation_tables(result: Simulation) -> Tables:
    curves = _labels(result) | {"time": result.times}
    curves |= apart_from(curves, result.states | result.outputs)
    units = [("time", result.time_unit), *result.units.items()]
    return {"curves": curves} | ({"units": from_rows(["column", "unit"], units)} if result.units else {})
