"""`run`: a model's states and outputs over time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from tkspec.codegen import generate, load_module
from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.batches import read_request
from tkspec.display import Displayed
from tkspec.errors import TkspecError, solver_errors
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.grids import parse_times
from tkspec.spec.units import parse_duration
from tkspec.symbolic.plan import plan
from tkspec.system import System, lower
from tkspec.system.parts import Points

Times = str | Iterable[float] | None
Duration = str | float


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(Displayed):
    """`states` and `outputs` map each name to its value at each of `times`."""

    model: Model = field(repr=False)
    solver: ModuleType = field(repr=False)
    method: str
    time_unit: str
    quantity: str  # amount, integral or collected
    times: Array
    states: dict[str, Array]
    outputs: dict[str, Array]
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Array:
        return (self.states | self.outputs)[name]


def run(
    model: ModelLike,
    times: Times = None,
    parameters: Mapping[str, float] | None = None,
    *,
    method: str = "auto",
    target: str = "numpy",
    integral: bool = False,
    collect: Duration | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Simulation:
    """Solve a model.

    With `integral`, each state's integral from 0 takes its place, and there are no outputs. With `collect`,
    each sink holds only what reached it during that duration, less its decay. `rtol` and `atol` are for `ode`.
    """
    system = lower(resolve(model, parameters))
    loaded, chosen = system.model, plan(system, method)
    tolerances = {name: value for name, value in (("rtol", rtol), ("atol", atol)) if value is not None}
    if tolerances and chosen.method != "ode":
        raise TkspecError(
            f"the method '{chosen.method}' is exact, and has no tolerances", fix="Remove them, or use 'ode'."
        )
    if collect is not None and integral:
        raise TkspecError("a run gives either integrals or a collection", fix="Remove one of the two options.")
    if collect is not None and not system.sinks:
        raise TkspecError(
            "the model has no sink to collect from",
            fix="Add a compartment, such as urine, that a flow enters and none leaves.",
        )
    solver, grid = load_module(generate(chosen, target)), output_times(system, times)
    with solver_errors():
        if collect is not None:
            table = solver.collect(grid, duration(collect, loaded), **tolerances)
        else:
            table = (solver.integrate if integral else solver.tabulate)(grid, **tolerances)
    outputs = dict(zip(loaded.outputs, table.T[len(loaded.states) :], strict=False))
    undefined = (
        f"the output {name} has no finite value at t = {grid[~np.isfinite(values)][0]:g}"
        for name, values in outputs.items()
        if not np.isfinite(values).all()
    )
    return Simulation(
        model=loaded,
        solver=solver,
        method=chosen.method,
        time_unit=str(loaded.time_unit),
        quantity="integral" if integral else "amount" if collect is None else "collected",
        times=grid,
        states=dict(zip(loaded.states, table.T, strict=False)),
        outputs=outputs,
        warnings=(*map(str, chosen.warnings), *undefined),
    )


def build_solver(system: System, method: str = "auto", target: str = "numpy") -> ModuleType:
    """The generated module of a system, which may be a variant of a model's own."""
    return load_module(generate(plan(system, method), target))


def duration(given: Duration, model: Model) -> float:
    """A number in the model's time unit, or a quantity such as `24 h`."""
    return float(parse_duration(str(given), model.time_unit))


def output_times(system: System, times: Times) -> Array:
    """The given times, or else the model's own, or else a grid that shows its inputs and their aftermath."""
    given: Any = parse_times(times, system.model.time_unit) if isinstance(times, str) else times
    if given is None:
        given = system.model.times or _natural_grid(system)
    with solver_errors():
        grid = read_request(given if np.ndim(given) or np.isscalar(given) else list(given), None, {}).times
    if not len(grid):
        raise TkspecError("no times were given", fix="Give at least one.")
    return grid


def _natural_grid(system: System) -> Array:
    def numbers(expressions: Iterable[Any]) -> list[float]:
        constant = (each for each in expressions if each is not None and system.moving.isdisjoint(each.free_symbols))
        return [value for value in map(system.number, constant) if 1e-100 < value < 1e100]

    instants = [d.at + d.over + d.every * min(system.number(d.count) - 1, 10) for d in system.doses]
    for each in system.exposures:
        instants += [each.start, each.until + each.every * min(system.number(each.count) - 1, 10)]
        instants += each.level.times[-1:] if isinstance(each.level, Points) else ()
    rates = numbers([flow.rate for flow in system.outflows] or [state.decay for state in system.states])
    span = max(numbers(instants), default=0) + (5 / min(rates) if rates else 10)
    decade = 10.0 ** math.floor(math.log10(span))
    stop = next(decade * step for step in (1, 2, 5, 10) if decade * step >= span)
    return np.array([float(f"{stop * step / 100:.12g}") for step in range(101)])
