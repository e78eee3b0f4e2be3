"""The results for each row of a table of parameter sets, as blocks and as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tkspec.reporting.blocks import Block, Heading, Notes, Table, Text
from tkspec.reporting.populations import population_tables, statistics
from tkspec.reporting.tables import Columns, Tables, apart_from, from_rows, rows_of
from tkspec.simulation.parameter_table import Rows
from tkspec.spec.result_units import with_unit

if TYPE_CHECKING:
    from tkspec.endpoints.each_row import Assessments
    from tkspec.population.results import Populations
    from tkspec.simulation.run import Simulations

_ACROSS = 6  # endpoints in one printed table


def _cells(values: Any) -> list[Any]:
    return [None if value != value else value for value in np.asarray(values).tolist()]


def _names(result: Rows) -> Columns:
    """The columns that tell the rows apart."""
    return result.labels or {"row": list(range(1, len(result) + 1))}


def _table(result: Rows, results: Mapping[str, Any], rows: Any = None, has_parameters: bool = True) -> Columns:
    """The rows' own columns, then `results`, then any error. `rows` gives the row that each line belongs to."""
    own = _names(result) | ({name: _cells(each) for name, each in result.parameters.items()} if has_parameters else {})
    last = {"error": [error and error.message for error in result.errors]}
    if rows is not None:
        own, last = ({key: [column[row] for row in rows] for key, column in part.items()} for part in (own, last))
    found = apart_from(["error"], {key: _cells(column) for key, column in results.items()})
    return apart_from([*found, "error"], own) | found | last


def _block(result: Rows, results: Mapping[str, Any], rows: Any = None, digits: int = 6) -> Table:
    columns = _table(result, results, rows, has_parameters=False)
    del columns["error"]
    return Table(list(columns), list(rows_of(columns)), digits)


def _curves(result: Simulations) -> tuple[Columns, Any]:
    curves = {name: values.ravel() for name, values in (result.states | result.outputs).items()}
    columns = {"time": np.tile(result.times, len(result))} | apart_from(["time"], curves)
    return columns, np.arange(len(result)).repeat(len(result.times)).tolist()


def simulations_blocks(result: Simulations) -> list[Block]:
    return [_block(result, *_curves(result))]


def simulations_tables(result: Simulations) -> Tables:
    return {"curves": _table(result, *_curves(result), has_parameters=False), "parameters": _table(result, {})}


def assessments_blocks(result: Assessments) -> list[Block]:
    blocks: list[Block] = [Text(f"{result.model.name}: {len(result):,} rows. Times are in {result.time_unit}.")]
    of_names = {key: of for key, of in result.endpoints.items() if key != "half_life"}
    sections = [
        (name, {with_unit(k, result.units.get(k, {}).get(name)): of[name] for k, of in of_names.items() if name in of})
        for name in dict.fromkeys(name for of in of_names.values() for name in of)
    ]
    for title, found in [*sections, ("Half-lives of the modes", result.endpoints.get("half_life", {}))]:
        columns = [(heading, values) for heading, values in found.items() if not np.isnan(values).all()]
        blocks += [Heading(title, 2)] if columns else []
        blocks += [
            _block(result, dict(columns[first : first + _ACROSS]), digits=4)
            for first in range(0, len(columns), _ACROSS)
        ]
    return [*blocks, Heading("Notes", 2), Notes(list(result.notes))] if result.notes else blocks


def assessments_tables(result: Assessments) -> Tables:
    columns = {f"{key}.{name}": values for key, of in result.endpoints.items() for name, values in of.items()}
    tables = {"endpoints": _table(result, columns | ({} if np.isnan(result.until).all() else {"until": result.until}))}
    units = [(key, *each) for key, row in result.units.items() for each in row.items()]
    return tables | ({"units": from_rows(["endpoint", "of", "unit"], units)} if units else {})


def _statistics(result: Populations) -> dict[tuple[str, str], dict[str, Any]]:
    """For each endpoint of each name: each statistic's column."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    for row, population in ((row, each) for row, each in enumerate(result.populations) if each):
        for key, of in population.endpoints.items():
            for name, spread in of.items():
                for statistic, value in (
                    statistics(spread, population.threshold) | {"missing": spread.missing}
                ).items():
                    found.setdefault((key, name), {}).setdefault(statistic, np.full(len(result), np.nan))[row] = value
    return found


def populations_blocks(result: Populations) -> list[Block]:
    first = next(filter(None, result.populations))
    blocks: list[Block] = [Text(f"{result.model.name}: {len(result):,} rows, each of {first.n:,} individuals.")]
    for (key, name), columns in _statistics(result).items():
        if not np.isnan(columns["mean"]).all():
            shown = {
                heading: column for heading, column in columns.items() if heading != "missing" or np.nansum(column)
            }
            blocks += [
                Heading(with_unit(f"{key} of {name}", first.units.get(key, {}).get(name)), 2),
                _block(result, shown, digits=4),
            ]
    notes = [*result.notes, *first.notes]
    return [*blocks, Heading("Notes", 2), Notes(notes)] if notes else blocks


def populations_tables(result: Populations) -> Tables:
    columns = {f"{k}.{name}.{s}": column for (k, name), of in _statistics(result).items() for s, column in of.items()}
    tables = {"endpoints": _table(result, columns)}
    parts = {row: population_tables(each) for row, each in enumerate(result.populations) if each}
    for key in ("bands", "sobol"):
        if own := {row: each[key] for row, each in parts.items() if key in each}:
            rows = [row for row, table in own.items() for _ in next(iter(table.values()))]
            joined = {name: np.concatenate([table[name] for table in own.values()]) for name in own[rows[0]]}
            tables[key] = _table(result, joined, rows, has_parameters=False)
    return tables
