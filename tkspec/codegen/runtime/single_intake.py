"""One parameter set of a large model whose inputs never change, as after a single intake.

Python would take as long to set such a system up as the kernel of `expm` takes to solve it, so the set-up is compiled.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from llvmlite import ir

from tkspec.codegen.runtime.arrays import Array, Value
from tkspec.codegen.runtime.compiled_scaling_squaring import in_block_order, square_and_apply
from tkspec.codegen.runtime.linear_driver import FAULT
from tkspec.codegen.runtime.linear_kernels import UNTRACEABLE, LinearModel, Rows, TracedModel
from tkspec.codegen.runtime.linear_solver import CompiledLinearSolver
from tkspec.codegen.runtime.machine_code import link_kernels
from tkspec.codegen.runtime.requests import DOSE_DATA, Request
from tkspec.codegen.runtime.scaling_squaring import REACH, MatrixLayout
from tkspec.codegen.runtime.simd import run_kernel
from tkspec.codegen.runtime.solver import BatchSolver
from tkspec.codegen.runtime.traced_functions import Tracer


class SetUp(TracedModel):
    """Leaves the steps in a unit of time, the shift and the rates of `square_and_apply` from the row `first` on."""

    def __init__(self, model: LinearModel, parameters: Sequence[str], states: int) -> None:
        tracer = Tracer(ir.Module(), 1, 1)
        super().__init__(model, Rows(tracer, False, states, model.size, False), parameters)
        tracer.define("one_prepare", lambda v: self._list_rates(*self.start(v)))
        self.code, addresses = link_kernels(tracer.module, ["prepare"])
        self.prepare = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(addresses["prepare"])

    def _list_rates(self, links: Mapping[Any, Value], loss: list[Value], leak: list[Value], blocks: list[int]) -> None:
        rows, tracer, layout = self.rows, self.rows.tracer, MatrixLayout(tuple(links), tuple(blocks))
        order, self.shape, self.targets = in_block_order(layout)
        rates = [*loss, *[0.0] * (layout.size - len(loss)), *links.values(), *(leak[state] for state in layout.looping)]
        rows.insist(reduce(tracer.minimum, rates) >= 0.0)
        shift = reduce(tracer.maximum, loss)
        per_step = tracer.power_of_two(tracer.maximum(shift, 1e-12)) * (2 / REACH)
        self.is_balanced, self.first = layout.is_looping[None, order[: layout.size]], rows.used
        step = tracer.reciprocal(per_step)
        for number in (per_step, shift * step, *(rates[place] * step for place in order)):
            tracer.v[rows.used], rows.used = number, rows.used + 1

    def solve(self, values: Mapping[str, Value], brought: Array, times: Array, out: Array) -> bool:
        """Fill `out[1, time, state]`, unless there is a fault."""
        rows, v = self.rows, np.zeros(self.rows.used)
        v[self.first - 2 * len(values) : self.first : 2] = [*values.values()]
        self.prepare(v.ctypes.data)
        steps = times * v[self.first]
        if v[FAULT] or not steps[-1, 0] <= 1e60:
            return False
        start = v[rows.current : rows.current + 2 * rows.size : 2, None, None] + brought
        shift, rates = v[None, self.first + 1 : self.first + 2], v[None, self.first + 2 :]
        run_kernel(square_and_apply, 0, self.shape, self.targets, self.is_balanced, shift, rates, start, steps, out=out)
        return bool(out.sum() < math.inf)


class SingleIntakeSolver(BatchSolver):
    model: LinearModel
    schedule_table: Any

    @cached_property
    def set_up(self) -> SetUp | None:
        try:
            with np.errstate(all="ignore"):
                return SetUp(self.model, list(self.defaults), self.n_states)
        except UNTRACEABLE:
            return None

    def states(self, request: Request) -> Array:
        found = self._one_set(request, self.n_states)
        return super().states(request) if found is None else found

    def table(self, request: Request) -> Array:
        if (found := self._one_set(request, self.n_states + self.n_outputs)) is None:
            return super().table(request)
        with np.errstate(all="ignore"):
            self._fill(found.T[self.n_states :, :, None], request.values, request.times[:, 0], found.T[..., None])
        return found

    def _one_set(self, request: Request, columns: int) -> Array | None:
        times, values, shape, failed = request
        # On very many times, the recurrence and blocks that fit the cache matter more.
        if shape or failed is not None or DOSE_DATA in values or not 0 < len(times) <= 1000:
            return None
        if np.count_nonzero(times[1:] < times[:-1]):
            return None
        table = self.schedule_table({name: values[name] for name in self.model.scheduling}, times[-1, 0], (), True)
        if table is None or table.shape[2] > 1 or not self.set_up:
            return None
        found = np.empty((len(times), columns))
        return found if self.set_up.solve(values, table[0, 2:], times, found[None, :, : self.n_states]) else None


class CompiledExpmSolver(CompiledLinearSolver, SingleIntakeSolver):
    """It tries the ways of its bases in their order."""
