"""The result of `sample`, as blocks and as tables."""

from __future__ import annotations

from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np

from tkspec.endpoints.routes import factor_kinds
from tkspec.population.results import Population, Spread
from tkspec.population.reverse import ReverseDose
from tkspec.population.sobol import Indices
from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text
from tkspec.reporting.tables import Tables, apart_from, from_rows
from tkspec.spec.result_units import result_units, with_unit

_DESIGNS = {"random": "at random", "lhs": "as a Latin hypercube", "sobol": "by a Sobol sequence"}


def statistics(spread: Spread, threshold: float | None) -> dict[str, Any]:
    columns = {"mean": spread.mean, "sd": spread.sd} | {
        f"p{level}": value for level, value in spread.percentiles.items()
    }
    chance = np.nan if spread.exceedance is None else spread.exceedance
    return columns if threshold is None else columns | {f"P(>{threshold:g})": chance}


def _label(result: Population, endpoint: str) -> str:
    """The endpoint's key, with the name that the field knows it by."""
    known = {"peak": "Cmax", "peak_time": "Tmax", "integral": "AUC", "highest_average": "TWA"}
    known |= {f"accumulation_factor.{name}": kind.upper() for name, kind in factor_kinds(result.model).items()}
    return f"{endpoint} ({known[endpoint]})" if endpoint in known else endpoint


def _named(result: Population, quantity: str, name: str) -> str:
    return with_unit(name, result.units.get(quantity, {}).get(name))


def _endpoint_table(result: Population) -> Table:
    listed = [
        (kind, name, statistics(s, result.threshold), int(s.missing))
        for kind, row in result.endpoints.items()
        for name, s in row.items()
    ]
    rows: list[list[Cell]] = [
        [kind, name, *(None if np.isnan(each) else float(each) for each in columns.values()), missing]
        for kind, name, columns, missing in listed
    ]
    return Table(["endpoint", "of", *(listed[0][2] if listed else ()), "missing"], rows, digits=4)


def _shown_endpoints(result: Population) -> Table:
    """What no one has is left to the notes."""
    table = _endpoint_table(result)
    rows = [
        [_label(result, str(kind)), _named(result, str(kind), str(name)), *rest]
        for kind, name, *rest in table.rows
        if rest[-1] != result.n
    ]
    width = None if any(row[-1] for row in rows) else -1
    return replace(table, header=table.header[:width], rows=[row[:width] for row in rows])


def population_blocks(result: Population) -> list[Block]:
    origins = ["from a table"] * bool(result.listed)
    origins += [f"{_DESIGNS[result.design]} with the seed {result.seed}"] * (result.listed != result.varied)
    blocks: list[Block] = [
        Text(
            f"{result.model.name}: {result.n:,} individuals, drawn {' and '.join(origins)}. "
            f"They differ in {', '.join(result.varied)}."
        ),
        Heading("Endpoints", 2),
        _shown_endpoints(result),
    ]
    if result.threshold_unit:
        blocks.append(Text(f"The threshold is {result.threshold:g} {result.threshold_unit}, for all that it fits."))
    if result.bands:
        end = f"{result.times[-1]:g} {result.model.time_unit}"
        blocks.append(Text(f"Peaks, troughs, averages and integrals are those of the run from 0 to {end}."))
    if result.sobol:
        rows: list[list[Cell]] = [
            [_label(result, kind), name, *(f"{each.first_order:z.2f} / {each.total:.2f}" for each in indices.values())]
            for kind, row in result.sobol.items()
            for name, indices in row.items()
        ]
        errors = [
            max(e.first_order_se, e.total_se)
            for row in result.sobol.values()
            for of in row.values()
            for e in of.values()
        ]
        header = ["endpoint", "of", *apart_from(["endpoint", "of"], result.draws)]
        blocks += [Heading("Sobol indices: first order / total", 2), Table(header, rows)]
        blocks.append(Text(f"Their standard errors are at most {max(errors):.2g}."))
    for name in result.model.outputs or result.bands:
        if name in result.bands:
            columns = statistics(result.bands[name], result.threshold)
            table = list(zip(result.times, *columns.values(), strict=True))
            blocks += [
                Heading(f"{_named(result, 'amount', name)} over time", 2),
                Table(["time", *columns], table[:: -(-len(table) // 25)], digits=4),
            ]
    return [*blocks, Heading("Notes", 2), Notes(result.notes)] if result.notes else blocks


def population_tables(result: Population) -> Tables:
    """The bands come first; a model without time has none."""
    endpoints, tables = _endpoint_table(result), {}
    if result.bands:
        tables["bands"] = {"time": result.times} | {
            f"{name}_{key}": values
            for name, band in result.bands.items()
            for key, values in statistics(band, result.threshold).items()
        }
    tables["endpoints"] = from_rows(endpoints.header, endpoints.rows)
    if result.sobol:
        rows = [
            (kind, name, parameter, *astuple(each))
            for kind, row in result.sobol.items()
            for name, indices in row.items()
            for parameter, each in indices.items()
        ]
        tables["sobol"] = from_rows(["endpoint", "of", "parameter", *(each.name for each in fields(Indices))], rows)
    if units := [(key, *each) for key, row in result.units.items() for each in row.items()]:
        tables["units"] = from_rows(["endpoint", "of", "unit"], units)
    return tables


def reverse_blocks(result: ReverseDose) -> list[Block]:
    what = f"the {result.endpoint} of {result.of}"
    if result.n > 1:
        what = f"percentile {result.percentile:g} of {what}, among {result.n:,} individuals,"
    span = "" if result.until is None else f" The run ends at {result.until:g} {result.model.time_unit}."
    scaling = f" It is {'' if result.is_proportional else 'not '}proportional to {result.parameter}."
    unit = result_units(result.model, result.endpoint).get(result.of, "")
    if result.endpoint.endswith("_time") or result.endpoint in ("t95", "dt50", "dt90", "time_above"):
        unit = str(result.model.time_unit)
    reach = f"{result.reach:g} {'' if unit == '1' else unit}".strip()
    return [
        Text(f"{result.parameter} = {result.value:.6g} {result.unit}".strip()),
        Text(f"At this value, {what} is {reach}.{scaling}{span}"),
    ]


def reverse_tables(result: ReverseDose) -> Tables:
    keys = ("parameter", "value", "unit", "endpoint", "of", "percentile", "reach")
    return {"dose": {key: [getattr(result, key)] for key in keys}}
