"""`run`: a model's states and outputs over time."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from tkspec.codegen import Solver
from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import plan_of, solver_from, solver_of, source_of, system_of
from tkspec.data import DataLike
from tkspec.display import Named
from tkspec.errors import Message, TkspecError, option, solver_errors
from tkspec.expressions import symbol
from tkspec.simulation.parameter_table import ParameterTable, Rows
from tkspec.simulation.record_run import RecordRun
from tkspec.simulation.time_grid import Duration, Times, duration, output_times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides
from tkspec.spec.result_units import result_units
from tkspec.symbolic.output_forms import output_forms
from tkspec.symbolic.plan import Plan
from tkspec.system import System
from tkspec.system.definitions import with_definitions


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(Named[Array]):
    """`states` and `outputs` map each name to its value at each of `times`. `result[name]` looks in both."""

    model: Model = field(repr=False)
    source: str = field(repr=False)  # of the solver
    method: str
    time_unit: str
    quantity: str  # amount, integral or collected
    times: Array
    states: dict[str, Array]
    outputs: dict[str, Array]
    warnings: tuple[Message, ...]
    units: dict[str, str] = field(default_factory=dict)  # of each state and output, where it is known
    # With dose records: the ID and the line in the file that each of `times` stands for.
    subjects: Array | None = None
    rows: Array | None = None
    notes: tuple[Message, ...] = ()

    @property
    def solver(self) -> Solver:
        return copy.deepcopy(solver_from(self.source))

    def _entries(self) -> dict[str, Array]:
        return self.states | self.outputs


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulations(Rows):
    """`states` and `outputs` map each name to its values as `[row, time]`. `result[name]` looks in both."""

    method: str
    quantity: str
    times: Array
    states: dict[str, Array]
    outputs: dict[str, Array]
    units: dict[str, str]

    def __getitem__(self, name: str) -> Array:
        return (self.states | self.outputs)[name]


@overload
def run(
    model: ModelLike,
    times: Times = ...,
    parameters: Overrides | None = ...,
    *,
    method: str = ...,
    target: str = ...,
    integral: bool = ...,
    collect: Duration | None = ...,
    rtol: float | None = ...,
    atol: float | None = ...,
    each: None = ...,
    data: DataLike | None = ...,
) -> Simulation: ...


@overload
def run(
    model: ModelLike, times: Times = ..., parameters: Overrides | None = ..., *, each: DataLike, **options: Any
) -> Simulations: ...


def run(  # type: ignore[misc]
    model: ModelLike,
    times: Times = None,
    parameters: Overrides | None = None,
    *,
    method: str = "auto",
    target: str = "numpy",
    integral: bool = False,
    collect: Duration | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    each: DataLike | None = None,
    data: DataLike | None = None,
) -> Simulation | Simulations:
    """Solve a model.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        times: Numbers in the model's time unit, or text such as `"0:10:0.5"`. The default is the model's own.
        parameters: Values that replace the model's own.
        method: `auto`, `closed_form`, `expm` or `ode`.
        target: `numpy` or `numba`.
        integral: Whether to give each state's integral from 0 in its place. The outputs are then those that
            are a sum of constants times states.
        collect: A duration, such as `"24 h"`. Each sink then holds only what reached it in that time, less its decay.
        rtol: The relative tolerance of `ode`. The default is 1e-10.
        atol: The absolute tolerance of `ode`. The default is scaled to each state.
        each: A table with one parameter set in each row, such as chemicals. The result then has a curve for each row.
        data: Dose records in NONMEM's layout, in place of `times`. The result then has an entry for each record.

    Returns:
        The states and the outputs at each time.

    Example:
        >>> import tkspec
        >>> result = tkspec.run("tcm", [1, 10])
        >>> list(result)
        ['central', 'peripheral', 'total']
        >>> result["central"].round(4).tolist()
        [1.7418, 1.9937]
    """
    system = system_of(resolve(model, parameters))
    loaded, chosen = system.model, plan_of(system, method)
    tolerances: dict[str, Any] = {name: value for name, value in (("rtol", rtol), ("atol", atol)) if value is not None}
    _check_options(chosen, method, tolerances, integral, collect)
    if data is not None:
        _check_record_options(times=times is not None, integral=integral, each=each is not None)
        return _of_records(chosen, data, method, target, collect, tolerances)
    solver, grid = solver_of(system, method, target), output_times(system, times)
    span, rows = (
        None if collect is None else duration(collect, loaded),
        None if each is None else ParameterTable(each, loaded),
    )
    with solver_errors(loaded):
        if rows:
            table = _of_rows(solver, rows, grid, integral, span, tolerances)
        elif span is not None:
            table = solver.collect(grid, span, **tolerances)
        else:
            table = (solver.integrate if integral else solver.tabulate)(grid, **tolerances)
    columns = np.moveaxis(table, -1, 0)
    outputs = dict(zip(loaded.outputs, columns[len(loaded.states) :], strict=False))
    if integral:
        outputs = _integrated_outputs(
            system, columns, {name: v[:, None] for name, v in rows.values.items()} if rows else {}
        )
    warnings = (*chosen.warnings, *_undefined({name: v[rows.good] if rows else v for name, v in outputs.items()}, grid))
    quantity = "integral" if integral else "amount" if collect is None else "collected"
    fields: dict[str, Any] = {
        "method": chosen.method,
        "quantity": quantity,
        "times": grid,
        "states": dict(zip(loaded.states, columns, strict=False)),
        "outputs": outputs,
        "units": result_units(loaded, quantity, (*loaded.states, *outputs)),
    }
    if rows:
        return Simulations(**fields, **rows.shared_fields(*warnings))
    return Simulation(model=loaded, source=solver.SOURCE, time_unit=str(loaded.time_unit), warnings=warnings, **fields)


def _check_options(
    chosen: Plan, method: str, tolerances: Mapping[str, Any], integral: bool, collect: Duration | None
) -> None:
    system = chosen.system
    # A call that gives tolerances for a flux or a changing rate must work whether or not that has an exact solution.
    if tolerances and chosen.method != "ode" and (method != "auto" or not (system.has_fluxes or chosen.stretches)):
        raise TkspecError(
            f"the method '{chosen.method}' is exact, and has no tolerances",
            fix=f"Remove {' and '.join(map(option, tolerances))}, or give {option('method', 'ode')}.",
            code="conflicting-options",
        )
    if collect is not None and integral:
        raise TkspecError(
            "a run gives either integrals or a collection",
            fix=f"Remove {option('integral')} or {option('collect')}.",
            code="conflicting-options",
        )
    if collect is not None and not system.sinks:
        raise TkspecError(
            "the model has no sink to collect from",
            fix="Add a compartment, such as urine, that a flow enters and none leaves.",
            code="no-sink",
        )


def _check_record_options(**given: bool) -> None:
    fixes = {
        "times": "Add a record with EVID 2 for each time.",
        "integral": "Add a variable whose derivative is the state.",
        "each": "Give each subject's parameters as columns of the records.",
    }
    for name in filter(given.__getitem__, given):
        cause = f"{option(name)} does not go with {option('data')}"
        raise TkspecError(cause, fix=fixes[name], code="conflicting-options")


def _of_records(
    chosen: Plan, data: DataLike, method: str, target: str, collect: Duration | None, tolerances: dict[str, Any]
) -> Simulation:
    model, running = chosen.system.model, RecordRun(chosen.system, data)
    study, quantity = running.study(), "amount" if collect is None else "collected"
    columns = running.solve(study, 0.0 if collect is None else duration(collect, model), method, target, **tolerances).T
    outputs = dict(zip(model.outputs, columns[len(model.states) :], strict=True))
    return Simulation(
        model=model,
        source=source_of(chosen.system, method, target),
        method=chosen.method,
        time_unit=str(model.time_unit),
        quantity=quantity,
        times=study.time,
        states=dict(zip(model.states, columns, strict=False)),
        outputs=outputs,
        warnings=(*chosen.warnings, *running.warnings, *_undefined(outputs, study.time)),
        units=result_units(model, quantity, (*model.states, *outputs)),
        subjects=np.array(study.records.labels)[study.records.subject],
        rows=study.records.table.rows,
        notes=tuple(running.notes),
    )


def _of_rows(
    solver: Solver, rows: ParameterTable, grid: Array, integral: bool, span: float | None, tolerances: dict[str, Any]
) -> Array:
    """`[row, time, column]`, with NaN in the rows that cannot be solved."""
    if not len(good := np.array(list(rows.models()), int)):
        rows.raise_if_any()
    attempt = solver.attempt(grid, rows.at(good), integral=integral, **tolerances)
    for index, error in attempt.errors.items():
        with rows.sparing(int(good[index])), solver_errors(rows.model):
            raise error
    table = np.full((rows.count, *attempt.values.shape[1:]), np.nan)
    table[good] = attempt.values
    if span is not None and len(rows.good):
        table[rows.good] = solver.collect(grid, span, rows.at(rows.good), **tolerances)
    return table


def _undefined(outputs: Mapping[str, Array], grid: Array) -> list[Message]:
    lacking = {name: grid[~np.isfinite(np.atleast_2d(values)).all(0)] for name, values in outputs.items()}
    return [
        Message(f"the output {name} has no finite value at t = {times[0]:g}", code="not-finite")
        for name, times in lacking.items()
        if len(times)
    ]


def _integrated_outputs(system: System, integrals: Array, parameters: Mapping[str, Array]) -> dict[str, Array]:
    """Those that are proportional to the states, and so are the same function of the states' integrals."""
    states = {state.symbol: column for state, column in zip(system.states, integrals, strict=False)}
    values = with_definitions(system.values_at(parameters) | states, system.definitions)
    forms = zip(system.model.outputs, output_forms(system), strict=True)
    return {name: values[symbol(name)] + 0 * integrals[0] for name, form in forms if form.is_proportional}
