"""`analyze` for each row of a table of parameter sets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tkspec.endpoints.assessment import Assessment, listed
from tkspec.endpoints.kinetics import Endpoints
from tkspec.endpoints.values import Cause, EndpointValues, Numbers
from tkspec.errors import Message, option
from tkspec.simulation.parameter_table import ParameterTable, Rows
from tkspec.simulation.time_grid import output_times
from tkspec.spec.quantities import Threshold
from tkspec.spec.result_units import endpoint_units
from tkspec.symbolic.steady_state import Array
from tkspec.symbolic.sustained_inputs import why_no_long_run
from tkspec.system import System

Columns = dict[str, dict[str, Array]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessments(Rows):
    """The result of `analyze` with `each`.

    `endpoints[key][name]` has a value for each row, and NaN where there is none. `until` is NaN for infinity.
    """

    until: Array
    threshold: float | None
    threshold_unit: str | None
    window: float | None
    endpoints: Columns
    units: dict[str, dict[str, str]]  # by endpoint, then by name; where they are known


def default_until(system: System) -> float | None:
    """Where integrals and searches end if the user does not say. None stands for infinity."""
    if system.model.time_integrated or not (why_no_long_run(system) or system.has_fluxes):
        return None
    return float(output_times(system, None).max()) or 1.0


def analyze_rows(
    endpoints: Endpoints,
    table: ParameterTable,
    until: float | None,
    threshold: Threshold | None,
    window: float | None,
    dosimetry: Callable[[System, Array], Assessment],
) -> Assessments:
    """`dosimetry` gives the doses of one row's system, from its disintegrations."""
    system, notes = endpoints.system, []
    systems = {row: replace(system, model=model) for row, model in table.models().items()}
    if not systems:
        table.raise_if_any()
    rows, end = table.good, np.full(table.count, until or np.nan)
    if until is None and default_until(system):
        end[rows] = [default_until(each) for each in systems.values()]
        notes.append(
            Message(
                f"The runs end at the last of the model's times. {option('until')} changes that.", code="default-until"
            )
        )
    found = endpoints.batch(
        table.at(rows), until=None if np.isnan(end).all() else end[rows], threshold=threshold, window=window
    )
    for index, failure in found.failures.items():
        table.fail(int(rows[index]), failure())
    columns: Columns = {}

    def enter(key: str, numbers: Mapping[str, Any], where: Any) -> None:
        for name, value in numbers.items():
            if name not in columns.setdefault(key, {}):
                columns[key][name] = np.full(table.count, np.nan)
            columns[key][name][where] = np.nan if value is None else value

    for key, values in found.values.items():
        enter(key, dict(zip(found.names, values, strict=False)), rows)
    solved = [(index, row) for index, row in enumerate(rows.tolist()) if index not in found.failures]
    with np.errstate(all="ignore"):
        long_run = endpoints.totals(table.at(rows)).long_run if endpoints.solver else None
        for index, row in solved:
            half_lives = long_run.half_lives(index) if long_run else ()
            enter("half_life", {f"mode{number}": each for number, each in enumerate(half_lives, 1)}, row)
        for index, row in solved if system.model.decay else ():
            for key, numbers in _doses(dosimetry(systems[row], found.values["disintegrations"][:, index])).items():
                enter(key, numbers, row)
    fields = table.shared_fields(notes=(*notes, *_missing(found)))
    return Assessments(
        until=end,
        threshold=threshold.value if threshold else None,
        threshold_unit=threshold.unit if threshold else None,
        window=window,
        endpoints=columns,
        units=endpoint_units(system.model, columns),
        **fields,
    )


def _doses(result: Assessment) -> dict[str, Numbers]:
    keys = ("disintegrations", "absorbed_dose", "organ_dose", "equivalent_dose", "tissue_dose")
    effective = {"body": result.effective_dose} if result.equivalent_dose else {}
    return {key: getattr(result, key) for key in keys} | {"effective_dose": effective}


def _missing(found: EndpointValues) -> list[Message]:
    notes = []
    for key, causes in found.causes.items():
        for cause in map(Cause, np.setdiff1d(causes, [Cause.NONE, Cause.NOT_SOLVED]).tolist()):
            counts = zip(found.names, (causes == cause).sum(1), strict=False)
            where = listed(f"{name} in {count:,} row{'s' if count > 1 else ''}" for name, count in counts if count)
            if cause == Cause.NO_PEAK_TIME or not key.endswith("_time") or key.endswith("residence_time"):
                notes.append(Message(f"There is no {key} where {cause.message}: {where}.", code=cause.message.code))
    return notes
