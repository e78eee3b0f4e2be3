"""The kernels of one linear model: its coefficients and checks, one step of the recurrence, and its outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from llvmlite import ir

from tkspec.codegen.runtime.arrays import Value
from tkspec.codegen.runtime.dual_numbers import Dual
from tkspec.codegen.runtime.linear_driver import (
    AFTER_EVENT,
    AIM,
    AIM_RESIDUAL,
    AIMS,
    END_SLOT,
    EVENT,
    EVENT_RESIDUAL,
    FASTEST,
    FAULT,
    FIRST_SLOT,
    INTERVAL,
    LINEAR_KERNELS,
    PROGRAM_FIELDS,
    PROGRAM_NAMES,
    RUNS,
    SLOTS,
)
from tkspec.codegen.runtime.machine_code import link_kernels
from tkspec.codegen.runtime.traced_functions import Tracer
from tkspec.codegen.runtime.traced_numbers import LaneMath, TracedArray, untraced, value_of
from tkspec.codegen.runtime.tracing import Offset


class TooLargeError(Exception):
    """The kernel would take too long to compile, or be no faster than the general one."""


UNTRACEABLE = TooLargeError, TypeError, AttributeError, ArithmeticError


class Rows:
    """The work vector as numbers. The `carried` ones are the states, the sources, and any integrals of the states."""

    def __init__(self, tracer: Tracer, has_changes: bool, states: int, size: int, has_integrals: bool) -> None:
        self.tracer, self.m, self.has_changes = tracer, LaneMath(tracer), has_changes
        self.states, self.size, self.carried = states, size, size + states * has_integrals
        self.used = AFTER_EVENT + 2 * self.carried
        self.current = self.reserve(self.carried)

    def reserve(self, count: int) -> int:
        self.used += 2 * count
        return self.used - 2 * count

    def __getitem__(self, row: Any) -> Value:
        v = self.tracer.v
        return Dual(v[row], v[row + 1]) if self.has_changes else v[row]

    def __setitem__(self, row: Any, number: Value) -> None:
        for plane, part in enumerate(self.planes([number])):
            self.tracer.v[row + plane] = part

    def planes(self, numbers: Sequence[Value]) -> list[Value]:
        """Each number's value, and then its derivative if the program has those."""
        return [part for number in numbers for part in self.m.duals.parts(number)[: 1 + self.has_changes]]

    def numbers(self, planes: list[Value]) -> list[Value]:
        return [*map(Dual, planes[::2], planes[1::2])] if self.has_changes else [*planes]

    def keep(self, number: Value) -> Callable[[], Value]:
        """For another kernel to fetch."""
        if isinstance(number, int | float):
            return lambda: float(number)
        row = self.reserve(1)
        self[row] = number
        return lambda: self[row] if isinstance(number, Dual) else self.tracer.v[row]

    def vector(self, first: Any, count: int) -> list[Value]:
        return [self[first + 2 * i] for i in range(count)]

    def put(self, first: Any, numbers: Sequence[Value]) -> None:
        for i, number in enumerate(numbers):
            self[first + 2 * i] = number

    def product(self, entries: Mapping[tuple[int, int], Any], vector: Sequence[Value]) -> list[Value]:
        """`entries[target, start]` is the row of an entry of a matrix."""
        totals: list[Value] = [0.0] * len(vector)
        for (target, start), row in sorted(entries.items(), reverse=True):  # the sources, which are ready first
            totals[target] = totals[target] + self[row] * vector[start]
        return totals

    def insist(self, test: Value) -> None:
        """A run that fails a test is left to the general solver, which names the fault."""
        self.tracer.v[FAULT] = self.tracer.where(test, self.tracer.v[FAULT], 1.0)


class TracedPropagator(Protocol):
    """It is made while the kernel `prepare` is traced, and keeps in the rows what its other kernels need."""

    entries: dict[tuple[int, int], int]  # the rows of the matrix of one step
    fastest: Value
    cost: int  # the operations of `advance`
    worth: int  # the steps that repay `form`
    most_powers: int

    def square(self, v: Any) -> None: ...

    def form(self, v: Any) -> None:
        """Make the matrix of one step of the length `INTERVAL`."""

    def advance(self) -> list[Value]:
        """What the numbers after the latest event have become after `INTERVAL`."""


class Coefficients(NamedTuple):
    checks: Mapping[str, Sequence[Value]]  # by rule
    initial: Sequence[Value]
    arguments: Sequence[Any]  # of the propagator


class LinearModel(NamedTuple):
    """`size` counts states and sources. The schedule depends on the parameters in `scheduling` alone."""

    coefficients: Callable[[Mapping[str, Value]], Coefficients]
    propagator: Callable[..., TracedPropagator]
    size: int
    scheduling: Sequence[str]


class ResultKind(NamedTuple):
    shown: range  # of the states and then the outputs
    has_changes: bool = False
    has_integrals: bool = False


class TracedModel:
    """`given` has the rows of the parameters."""

    def __init__(self, model: LinearModel, rows: Rows, parameters: Sequence[str]) -> None:
        self.model, self.rows, self.given = model, rows, {name: rows.reserve(1) for name in parameters}

    def _as_written(self, function: Any, *numbers: Any) -> Any:
        """Call one of the model's functions. No product is fused with a sum, so that it rounds as with numpy."""
        rows, tracer = self.rows, self.rows.tracer
        flags, tracer.flags = tracer.flags, []
        found = untraced(function({name: TracedArray(rows.m, rows[row]) for name, row in self.given.items()}, *numbers))
        tracer.flags = flags
        return found

    def start(self, v: Any) -> Any:
        """Check the parameters and set the initial values. Gives the arguments of the propagator."""
        rows, v[FAULT] = self.rows, 0.0
        checks, initial, arguments = self._as_written(self.model.coefficients)
        for rule, values in checks.items():
            for value in map(value_of, values):
                rows.insist(abs(value) < math.inf)
                rows.insist(True if rule == "real" else value >= 0.0 if rule == "non-negative" else value > 0.0)
                rows.insist(value == rows.m.floor(value) if rule == "whole" else True)
        rows.put(rows.current, [*initial, *[0.0] * (rows.carried - rows.states)])
        return arguments


class LinearProgram(TracedModel):
    """The model's kernels for one kind of result, in machine code."""

    def __init__(self, model: LinearModel, rows: Rows, parameters: Sequence[str], outputs: Any, shown: range) -> None:
        super().__init__(model, rows, parameters)
        self.outputs, self.shown, self.columns, tracer = outputs, shown, len(shown), rows.tracer
        tracer.define("one_prepare", self._prepare)
        self.tile = rows.reserve(SLOTS * self.columns)
        tracer.define("one_advance", self._advance)
        tracer.define("one_step", self._step)
        tracer.define("one_form", self.propagator.form)
        tracer.define("one_square", self.propagator.square)
        self.code, places = link_kernels(tracer.module, LINEAR_KERNELS)
        places |= vars(rows) | vars(self.propagator) | {"planes": 1 + rows.has_changes}
        places |= {"given": min(self.given.values(), default=0), "tile": self.tile}
        self.fields = np.array([tuple(places[name] for name in PROGRAM_NAMES)], PROGRAM_FIELDS)
        self.numbers, self.cost = (rows.used + 1) * RUNS, self.propagator.cost

    @classmethod
    def of(
        cls, model: LinearModel, parameters: Sequence[str], outputs: Any, states: int, kind: ResultKind
    ) -> LinearProgram | None:
        """None for a model that is too large, or whose expressions cannot be traced."""
        rows = Rows(Tracer(ir.Module(), RUNS, RUNS), kind.has_changes, states, model.size, kind.has_integrals)
        try:
            with np.errstate(all="ignore"):
                return cls(model, rows, parameters, outputs, kind.shown)
        except UNTRACEABLE:
            return None

    def _prepare(self, v: Any) -> None:
        self.propagator = self.model.propagator(self.rows, *self.start(v))
        v[FASTEST] = self.propagator.fastest

    def _slots(self, v: Any, carried: Any = ()) -> Iterator[Offset]:
        tracer = self.rows.tracer
        return tracer.loop(tracer.index(v[FIRST_SLOT]), tracer.index(v[END_SLOT]), 1, carried)

    def _advance(self, v: Any) -> None:
        """Fill the slots, each directly from the latest event."""
        rows = self.rows
        for slot in self._slots(v):
            interval = ((rows[AIM] + v[slot + AIMS]) - rows[EVENT]) + (rows[AIM_RESIDUAL] - rows[EVENT_RESIDUAL])
            rows[INTERVAL] = interval - rows.tracer.minimum(value_of(interval), 0.0)
            self._show(slot, numbers := self.propagator.advance())
            self._arrive(numbers)

    def _step(self, v: Any) -> None:
        """Fill the slots, each from the one before. A number that is not finite stays so until the last."""
        rows = self.rows
        carried = rows.planes(rows.vector(rows.current, rows.carried))
        for slot in self._slots(v, carried):
            self._show(slot, numbers := rows.product(self.propagator.entries, rows.numbers(carried)))
            carried[:] = rows.planes(numbers)
        self._arrive(rows.numbers(carried))

    def _arrive(self, numbers: list[Value]) -> None:
        rows = self.rows
        rows.put(rows.current, numbers)
        rows.insist(abs(sum(rows.planes(numbers))) < math.inf)

    def _show(self, slot: Offset, numbers: list[Value]) -> None:
        rows, v = self.rows, self.rows.tracer.v
        found = numbers[rows.size :] or numbers[: rows.states]
        if self.shown.stop > rows.states:
            time, states = TracedArray(rows.m, v[slot + AIMS]), [TracedArray(rows.m, state) for state in found]
            for number, change in map(rows.m.duals.parts, self._as_written(self.outputs, time, states)):
                found.append(Dual(number, rows.m.where(number != number, number, change)))
        first = rows.tracer.multiple(slot, self.columns) + self.tile
        for column, number in enumerate(found[self.shown.start :]):
            for plane, part in enumerate(rows.planes([number])):
                v[first + (plane * SLOTS * self.columns + column)] = part
