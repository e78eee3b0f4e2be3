"""The method `ode`: numerical integration, restarted at every dose, root and event."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value, as_columns, stack
from tkspec.codegen.runtime.batches import STEP
from tkspec.codegen.runtime.failures import SolverError
from tkspec.codegen.runtime.ode_failures import failure
from tkspec.codegen.runtime.schedule import Input, Schedule
from tkspec.codegen.runtime.scipy_engine import ScipyEngine
from tkspec.codegen.runtime.segment import SCIPY_INTEGRATORS
from tkspec.codegen.runtime.solver import Options
from tkspec.codegen.runtime.workspace import CHECK, FINISHED, ORIGIN, RESUMED, Jobs, OdeModel, Places

NO_ROOTS = np.zeros(1)


class Engine(Protocol):
    at: Places

    def run(self, jobs: Jobs, options: list[float]) -> None:
        """`options` are the first numbers of the work vector."""


class OdeSystem:
    """Some parameter sets. For sensitivities each comes several times, with an imaginary step in each direction.

    `compiled` makes the engine of the integrator Rodas5P, and `history` the state that earlier doses have led to.
    `tables` holds the model's latest schedules, and the values of the parameters that its inputs depend on.
    """

    def __init__(
        self,
        model: OdeModel,
        initial: Sequence[Value],
        constants: Sequence[Value],
        inputs: Sequence[Input],
        options: Options,
        tables: tuple[dict[Any, Array], tuple[Value, ...]],
        compiled: Callable[[], Engine] | None = None,
        history: Callable[[OdeSystem, Array], Array] | None = None,
    ) -> None:
        if not 2.3e-14 <= options.rtol < 1 or not (options.atol is None or 0 < options.atol < math.inf):
            raise ValueError("rtol must lie between 2.3e-14 and 1, and atol above 0")
        known = ("Rodas5P", *SCIPY_INTEGRATORS) if compiled else (*SCIPY_INTEGRATORS,)
        if (name := options.integrator or known[0]) not in known:
            raise ValueError(f"unknown integrator {name!r}; for this target, choose from: {', '.join(known)}")
        self.threaded = name == "Rodas5P"
        self.engine: Engine = compiled() if compiled and self.threaded else ScipyEngine(model, name)
        self.model, self.inputs, self.options, self.history = model, inputs, options, history
        self.given = stack([*initial, *constants, 1.0])
        self.tables, self.own_inputs, self.directions = tables, len(inputs), 0

    def sets_per_block(self, times: Array, directions: int) -> int:
        rows = sum(len(each.events(times[-1], 0.0)[0]) for each in self.inputs)
        numbers = (rows * (4 + self.model.sources) + len(times) * len(self.model.names)) * (1 + directions)
        # Small enough that a modest batch fills all threads, and large enough to keep all lanes busy.
        return max(1, min(2**22 // numbers, 256 if rows * len(self.model.names) < 200 else 64))

    def states(self, times: Array, out: Array) -> None:
        self.run(self.start(out.shape[2]), self.own_table(times[-1].max()), as_columns(times).T, out.T)

    def integrals(self, times: Array, out: Array) -> None:
        self.run(self.start(out.shape[2]), self.own_table(times[-1].max()), as_columns(times).T, out.T, integrals=True)

    def linearized(self, times: Array, values: Array, tangents: Array, scales: Array) -> None:
        """Fill `values[set, time, state]` and `tangents[set, time, state, direction]`.

        The imaginary steps are `STEP` times `scales[set, direction]`.
        """
        self.directions = tangents.shape[3]
        starts = self.start(len(values))
        starts[:, 1:, -1] = 1 / scales
        self.run(starts, self.own_table(times[-1].max()), as_columns(times).T, values, tangents)

    def collected(self, times: Array, out: Array, duration: float, sinks: Sequence[int]) -> None:
        """Each collection is a run of its own, from the state at its opening: a difference of totals would cancel.

        A sink on which the equations depend cannot be emptied, so it gives what it gains in that run.
        """
        if self.model.uncollectable:
            cause, line = self.model.uncollectable
            fix = "Use the totals in place of a collection, or let the model depend on a variable."
            raise SolverError(cause, "uncollectable", line, fix)
        acting = list(self.model.acting)
        count, openings = len(self.model.names), np.maximum(times - duration, 0)
        starts, table = self.start(out.shape[2]), self.own_table(times[-1].max())
        opened = self.run(starts, table, as_columns(openings).T)
        is_whole = as_columns(times < duration).T[..., None]
        opened[..., [sink for sink in sinks if sink not in acting]] *= is_whole
        starts = starts.repeat(len(times), 0)
        starts[:, 0, :count] = opened.reshape(-1, count)
        ends, openings = (np.broadcast_to(as_columns(each), out.shape[1:]).T.ravel() for each in (times, openings))
        out.T[:] = self.run(starts, table, ends[:, None], opening=RESUMED, openings=openings).reshape(opened.shape)
        out.T[..., acting] = np.maximum(out.T[..., acting] - opened[..., acting] * ~is_whole, 0)

    def instants(self, until: float) -> Array:
        table = self.own_table(until)
        if all(guard.kind == CHECK for guard in self.model.guards[: self.model.watched]):
            return table[:, :, 0, 0].T
        found: list[Array] = []
        for job, start in enumerate(self.start(max(len(table), self.given.shape[1]))):
            roots, own = np.zeros(1000), table[min(job, len(table) - 1), None]
            while len(found) == job:
                self.run(start[None], own, np.array([[until]]), roots=roots)
                if roots[0] < len(roots):
                    found.append(np.append(own[0, :, 0, 0], roots[1 : int(roots[0]) + 1]))
                roots = np.zeros(2 * int(roots[0]))
        longest = max(map(len, found))
        return np.array([np.append(each, np.zeros(longest - len(each))) for each in found]).T

    def layered(self, values: Array) -> Array:
        """From [..., column] to [set, ..., layer]. A single column stands for every set."""
        if not self.directions:
            return np.moveaxis(values.real, -1, 0)[..., None]
        if values.shape[-1] == 1:
            values = values.repeat(self.directions, -1)
        values = np.moveaxis(values.reshape(*values.shape[:-1], -1, self.directions), -2, 0)
        return np.concatenate([values[..., :1].real, values.imag / STEP], -1)

    def start(self, sets: int) -> Array:
        """`Jobs.starts` at time 0."""
        starts = np.empty((sets, 1 + self.directions, len(self.given)))
        starts[:] = self.layered(self.given).swapaxes(1, 2) if self.directions else self.given.T[:, None]
        return self.history(self, starts) if self.history else starts

    def own_table(self, horizon: float) -> Array:
        """A fit or a search asks for one schedule again and again, and making it costs more than a small solve."""
        kept, values = self.tables
        if len(self.inputs) > self.own_inputs or not all(isinstance(value, float) for value in values):
            return self.table(self.inputs, horizon)
        if (table := kept.get(key := (horizon, self.directions, *values))) is None:
            if len(kept) > 7:
                kept.clear()
            table = self.table(self.inputs, horizon)
            if table.size < 100_000:
                kept[key] = table
        return table

    def table(self, inputs: Sequence[Input], horizon: float) -> Array:
        """`Jobs.table`."""
        model = self.model
        width = 2 + model.sources + len(model.events) + len(model.dosed)
        if not inputs:
            return np.zeros((1, 1, 1 + self.directions, width))
        schedule = Schedule(inputs, horizon, 0.0)
        columns = {0: schedule.time, 1: schedule.residual}
        columns |= {2 + source - len(model.names): rows for source, rows in schedule.sources.items()}
        columns |= {2 + model.sources + event: rows for event, rows in schedule.firings.items()}
        columns |= {width - len(model.dosed) + model.dosed.index(i): rows for i, rows in schedule.boluses.items()}
        columns = {column: self.layered(rows) for column, rows in columns.items()}
        table = np.zeros((max(map(len, columns.values())), len(schedule.time), 1 + self.directions, width))
        for column, rows in columns.items():
            table[..., column] = rows
        return table

    def run(
        self,
        starts: Array,
        table: Array,
        times: Array,
        values: Array | None = None,
        tangents: Array | None = None,
        *,
        integrals: bool = False,
        opening: int = ORIGIN,
        openings: Array | None = None,
        roots: Array = NO_ROOTS,
        rtol: float = 1.0,
    ) -> Array:
        """Gives `values`. The tolerance is the caller's, or `rtol` if that is tighter."""
        count, layers = starts.shape[:2]
        if values is None:
            values = np.empty((count, times.shape[1], len(self.model.names)))
        tangents = np.empty((0, 0, 0, 0)) if tangents is None else tangents
        openings = np.zeros(count) if openings is None else openings
        statuses, wreck = np.zeros(count, np.int64), np.zeros(self.engine.at.size)
        jobs = Jobs(starts, table, np.ascontiguousarray(times), openings, values, tangents, statuses, wreck, roots)
        given = self.options
        budget = -given.max_evaluations if given.max_evaluations else 2e7 if self.threaded else 1e6
        self.engine.run(jobs, [min(given.rtol, rtol), given.atol or 0.0, layers, float(integrals), opening, budget])
        if wreck[self.engine.at.status]:
            error = failure(self.model, wreck)
            vars(error)["sets"] = statuses != FINISHED
            raise error
        return values
