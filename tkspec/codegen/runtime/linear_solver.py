"""Solve a linear model with kernels of its own. What they cannot do, and every fault, is left to `BatchSolver`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from tkspec.codegen.runtime.arrays import Array, Value, stack
from tkspec.codegen.runtime.batches import STEP, chosen_sets, each, sorted_times, thread_count, unsorted, with_steps
from tkspec.codegen.runtime.garbage import collector_paused
from tkspec.codegen.runtime.linear_driver import RUNS, compiled_run
from tkspec.codegen.runtime.linear_kernels import LinearModel, LinearProgram, ResultKind
from tkspec.codegen.runtime.requests import DOSE_DATA, Parameters, Request, check_size
from tkspec.codegen.runtime.schedule import Schedule
from tkspec.codegen.runtime.solver import BatchSolver

# The kernels pass events one by one, so their rounding errors add up. `LinearSystem` sums more of them in pairs.
SERIAL_EVENTS = 4000
# A few sets leave most lanes idle. Past this many operations, it pays to fill the lanes with times.
IDLE_OPERATIONS = 400_000

PLAIN_NUMBERS = frozenset({float, np.float64})

Results = tuple[Array, Array]


class CompiledLinearSolver(BatchSolver):
    def __init__(
        self,
        build: Callable[[Parameters], Any],
        outputs: Callable[[Parameters, Array, Array], Sequence[Value]],
        defaults: Mapping[str, float],
        n_states: int,
        n_outputs: int,
        model: LinearModel,
    ) -> None:
        super().__init__(build, outputs, defaults, n_states, n_outputs)
        self.model, self.names = model, list(defaults)
        self.programs: dict[ResultKind, LinearProgram | None] = {}
        self.tables: dict[tuple[Any, ...], Array] = {}
        self.ordinary = {name: np.float64(value) for name, value in defaults.items()}

    def solve(self, times: Any, parameters: Parameters | None) -> Array:
        found = self._at_once(times, parameters, False, ())
        return found[0] if found else super().solve(times, parameters)

    def tabulate(self, times: Any, parameters: Parameters | None) -> Array:
        found = self._at_once(times, parameters, True, ())
        return found[0] if found else super().tabulate(times, parameters)

    def linearize(self, times: Any, parameters: Parameters | None, names: Sequence[str] | None) -> Results:
        found = self._at_once(times, parameters, True, self.names if names is None else list(names))
        return found or super().linearize(times, parameters, names)

    def _at_once(self, times: Any, parameters: Any, has_outputs: bool, names: Sequence[str]) -> Results | None:
        """One set of plain numbers at a few ascending times, which takes less time to solve than a request to read."""
        if type(times) is not np.ndarray or times.dtype != float or times.ndim != 1 or not 0 < len(times) <= 200:
            return None
        values = (
            {**self.defaults, **parameters}
            if type(parameters) is dict
            else self.defaults
            if parameters is None
            else None
        )
        if values is None or len(values) != len(self.names) or not PLAIN_NUMBERS.issuperset(map(type, values.values())):
            return None
        horizon = float(times[-1])
        if not math.isfinite(sum(values.values(), horizon)) or horizon < 0 or not values.keys() >= {*names}:
            return None
        if not (program := self._program(ResultKind(range(self.n_states + self.n_outputs * has_outputs), bool(names)))):
            return None
        scheduling = {name: np.float64(values[name]) for name in self.model.scheduling}
        if (table := self.schedule_table(scheduling, horizon, names, True)) is None:
            return None
        size = 1, len(times), program.columns
        found, slopes, given = np.empty(size), np.empty((*size, len(names))), np.array([*values.values()])[:, None]
        if self._run(program, given, names, table, times[:, None], found, slopes, np.empty(1, bool)):
            return None
        return found[0], slopes[0]

    def _run(self, program: LinearProgram, given: Array, names: Sequence[str], *rest: Array) -> int:
        """The `rest` is the driver's table, times and results."""
        table, times, *out = rest
        seeds, share = np.array([*map(self.names.index, names)], np.int64), len(names) if len(table) == 1 else 1
        room = np.empty(program.numbers), np.empty((4, RUNS), np.int64)
        return self.driver(
            program.fields, *room, given, seeds, table, share or 1, times.copy(), np.empty(len(times)), *out
        )

    def states(self, request: Request) -> Array:
        return self._results(request, super().states, False)[0]

    def integrals(self, request: Request) -> Array:
        return self._results(request, super().integrals, False, has_integrals=True)[0]

    def table(self, request: Request) -> Array:
        return self._results(request, super().table, True)[0]

    def observed(self, request: Request) -> Array:
        return self._results(request, super().observed, True, first=self.n_states)[0]

    def linearized(self, request: Request, names: list[str]) -> Results:
        general = super().linearized
        return self._results(request, lambda part: general(part, names), True, names)

    def _program(self, kind: ResultKind) -> LinearProgram | None:
        if kind not in self.programs:
            with global_compiler_lock, collector_paused():
                found = self.programs.get(kind) or LinearProgram.of(
                    self.model, self.names, self.outputs, self.n_states, kind
                )
                if found:
                    self.driver: Any = compiled_run()
                self.programs[kind] = found
        return self.programs[kind]

    def _results(
        self,
        asked: Request,
        general: Callable[[Request], Any],
        has_outputs: bool,
        names: Sequence[str] = (),
        has_integrals: bool = False,
        first: int = 0,
    ) -> Results:
        """The columns from `first` on, and their derivatives."""

        def by_general(part: Request) -> Results:
            found = general(part)
            return found if isinstance(found, tuple) else (found, found[..., None][..., :0])

        count, length = math.prod(asked.shape), len(asked.times)
        shown = range(first, self.n_states + self.n_outputs * has_outputs)
        program = self._program(ResultKind(shown, bool(names), has_integrals))
        if not program or not count * length or (count < 4 and not names and length * program.cost > IDLE_OPERATIONS):
            return by_general(asked)
        request, places = sorted_times(asked)
        check_size(count * length * len(shown) * max(len(names), 1))
        values, tangents = np.empty((count, length, len(shown))), np.empty((count, length, len(shown), len(names)))
        unsolved = np.zeros(count, bool)
        if self._solve(program, request, names, values, tangents, unsolved):
            if len(rows := unsolved.nonzero()[0]) == count:
                return by_general(asked)
            times = request.times[:, rows] if request.times.shape[1] > 1 else request.times
            failed = None if asked.failed is None else asked.failed[rows]
            rest = Request(times, {**chosen_sets(asked.values, rows)}, rows.shape, failed)
            values[rows], tangents[rows] = by_general(rest)
            if asked.failed is not None:
                asked.failed[rows] = failed
        if asked.failed is not None:
            values[asked.failed] = tangents[asked.failed] = np.nan
        shape = (*asked.shape, length, len(shown))
        return unsorted(values, places).reshape(shape), unsorted(tangents, places).reshape(*shape, len(names))

    def _solve(self, program: LinearProgram, request: Request, names: Sequence[str], *out: Array) -> bool:
        """Whether any set is left unsolved."""
        (times, values, _, _), (count, length, columns) = request, out[0].shape
        horizon = float(times[-1].max())
        scheduling = {name: values[name] for name in (*self.model.scheduling, DOSE_DATA) if name in values}
        is_shared = not any(value.ndim for value in scheduling.values())
        table = self.schedule_table(
            scheduling if is_shared else chosen_sets(scheduling, slice(1)), horizon, names, is_shared
        )
        if is_shared and table is None:
            out[2][:] = True
            return True

        def block(parameters: Parameters, times: Array, table: Array | None, values: Array, *others: Array) -> int:
            if table is None:
                others[1][:] = True
                return 1
            given = stack([parameters[name] for name in self.names])
            return self._run(program, given, names, table, times, values, *others)

        if count == 1:
            return block(values, times, table, *out) > 0
        size = 2**20 // (length * (columns + 1) * max(len(names), 1) + 100)
        if not is_shared:
            size = min(size, 2**20 // (1000 if table is None else 3 * table.size))
        size = max(1, size // RUNS) * RUNS

        def work(first: int) -> None:
            rows = slice(first, first + size)
            own = table if is_shared else self.schedule_table(chosen_sets(scheduling, rows), horizon, names, False)
            chosen = times[:, rows] if times.shape[1] > 1 else times
            block(chosen_sets(values, rows), chosen, own, *(array[rows] for array in out))

        each(work, range(0, count, size), thread_count())
        return bool(out[2].any())

    def schedule_table(
        self, scheduling: Parameters, horizon: float, names: Sequence[str], is_shared: bool
    ) -> Array | None:
        """The driver's table. A fit or a search asks for the same again and again, and it costs more than a solve."""
        key = (horizon, *names, *scheduling.values())
        if is_shared and (table := self.tables.get(key)) is not None:
            return table
        count = max([len(value) for value in scheduling.values() if value.ndim], default=1)
        values, scales = {**self.ordinary, **scheduling}, None
        if not scheduling.keys().isdisjoint(names):
            moved, scales = with_steps(Request(np.zeros((1, 1)), values, (count,)), 1, names)
            values |= {name: moved.values[name] for name in scheduling}
        try:
            with np.errstate(all="ignore"):
                system: Any = self.build(values)
                schedule = Schedule(system.inputs, horizon, system.propagator.fastest)
                if len(schedule.time) > SERIAL_EVENTS:
                    return None
                brought = schedule.table(system.history(np.zeros((self.n_states, 1))), self.model.size)
        except ValueError:
            return None
        fields = np.empty((2 + len(brought), *brought.shape[1:]), brought.dtype)
        fields[0], fields[1], fields[2:] = schedule.time, schedule.residual, brought
        planes = [fields.real] if scales is None else [fields.real, fields.imag / (STEP * scales.ravel())]
        table = np.array(np.broadcast_arrays(*planes), order="C")
        if is_shared and table.size < 100_000:
            if len(self.tables) > 7:
                self.tables.clear()
            self.tables[key] = table
        return table
