"""The method `ode` in machine code, with no call back into Python.

numba compiles the part that is the same for all models, once. That calls the model's own kernels by their address.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.garbage import collector_paused
from tkspec.codegen.runtime.instants import (
    enter_row,
    enter_segment,
    fail,
    find_shifts,
    fire,
    fire_triggered,
    follow_instant,
    is_endless,
    is_hopeless,
    leave_segment,
    pass_instant,
    set_mode,
    settle_modes,
    settle_sliding,
    sliding_flag,
)
from tkspec.codegen.runtime.machine_code import BARE, call_address, link_kernels
from tkspec.codegen.runtime.marching import (
    attend,
    begin,
    close_job,
    find_due,
    finish,
    first_step,
    plan_segment,
    record,
    skip_ahead,
    take_job,
    tighten,
)
from tkspec.codegen.runtime.model_kernels import KERNEL_NAMES, ModelKernels
from tkspec.codegen.runtime.roots import (
    deepest,
    first_crossing,
    first_root,
    is_out,
    look_ahead,
    margin_at,
    move_to,
    root_between,
    shortest_step,
)
from tkspec.codegen.runtime.rosenbrock import Rodas
from tkspec.codegen.runtime.simd import compiled_with
from tkspec.codegen.runtime.traced_functions import Tracer
from tkspec.codegen.runtime.workspace import (
    FINISHED,
    OUTPUT_DUE,
    QUIET,
    RUNNING,
    Jobs,
    OdeModel,
    Places,
    blank_vector,
    invoke,
)


def march_lanes(layout: Array, work: Array, arrays: tuple[Array, ...]) -> None:
    """Step all lanes until every job is done. A lane that ends one takes the next."""
    at, jobs, taken, busy = layout[0], Jobs(*arrays), 0, 0
    lanes = min(work.shape[1], len(jobs.starts))
    for lane in range(lanes):
        take_job(at, work[:, lane], lane)
        taken, busy = taken + 1, busy + 1
    while True:
        for lane in range(lanes):
            v = work[:, lane]
            if v[at.verdict] == OUTPUT_DUE and v[at.elapsed] < v[at.stop] and v[at.unspent] > 0:
                v[at.verdict] = QUIET  # the usual case, which needs nothing else that `attend` does
                record(at, v, jobs, jobs.times[int(v[at.times_at])], v[at.elapsed], True)
            while v[at.verdict] != QUIET:
                attend(at, v, jobs)
                if v[at.status] != RUNNING:
                    close_job(at, v, jobs)
                    v[at.verdict] = QUIET
                    if taken < len(jobs.starts):
                        take_job(at, v, taken)
                        taken += 1
                    else:
                        busy -= 1
        if busy == 0:
            return
        call_address(at.step, work)


@cache
def compiled_march(fields: np.dtype[Any]) -> Any:
    overload(invoke, jit_options=BARE)(lambda kernel, v: lambda kernel, v: call_address(kernel, v))
    shared = [attend, begin, close_job, find_due, finish, first_step, plan_segment, record, skip_ahead, take_job]
    shared += [tighten, enter_row, enter_segment, fail, find_shifts, fire, fire_triggered, follow_instant, set_mode]
    shared += [leave_segment, is_endless, is_hopeless, pass_instant, settle_modes, settle_sliding, sliding_flag]
    shared += [is_out, deepest, first_crossing, first_root, look_ahead, margin_at, move_to, root_between, shortest_step]
    for function in shared:
        register_jitable(**BARE, forceinline=function in (record, find_due))(function)
    real = numba.float64
    arrays = real[:, :, ::1], real[:, :, :, ::1], real[:, ::1], real[::1], real[:, :, :], real[:, :, :, :]
    kinds = (
        numba.from_dtype(fields)[::1],
        real[:, ::1],
        numba.types.Tuple([*arrays, numba.int64[::1], real[::1], real[::1]]),
    )
    return compiled_with(march_lanes, shared, nogil=True, error_model="numpy").compile(kinds)


class Program:
    """A model's kernels for one number of lanes and one kind of result."""

    def __init__(self, model: OdeModel, at: Places, lanes: int, has_tangents: bool, has_integrals: bool) -> None:
        module = ir.Module()
        wide, single = Tracer(module, lanes, lanes), Tracer(module, 1, lanes)
        rodas, kernels = Rodas(model, at, wide, has_tangents, has_integrals), ModelKernels(model, at, single)
        bodies = {name: getattr(kernels, name) for name in KERNEL_NAMES}
        bodies["interpolate"] = Rodas(model, at, single, has_tangents, has_integrals).interpolate
        if not has_tangents:
            bodies["find_changes"] = lambda v: None
        for name, body in bodies.items():
            single.define(f"one_{name}", body)
        wide.define("one_step", rodas.step)
        self.code, addresses = link_kernels(module, [*bodies, "step"])
        places = vars(at) | addresses
        self.layout = np.array([tuple(places.values())], [(name, np.int64) for name in places])
        with global_compiler_lock:
            self.march = compiled_march(self.layout.dtype)
        self.blank = np.array([0.0] * rodas.scratch + blank_vector(model, at))[:, None]
        self.blank[rodas.scratch + at.status] = FINISHED
        self.scratch = rodas.scratch


class CompiledEngine:
    def __init__(self, model: OdeModel) -> None:
        self.model, self.at = model, Places(model)
        self.programs: dict[tuple[int, bool, bool], Program] = {}
        # Enough lanes to keep the processor's pipelines full, but not so many that they leave its first cache.
        self.lanes = 16 if self.at.unknowns <= 4 else 8

    def run(self, jobs: Jobs, options: list[float]) -> None:
        at, layers = self.at, jobs.starts.shape[1]
        key = 1 if len(jobs.starts) <= 2 else self.lanes, layers > 1, options[at.integrals] > 0
        if key not in self.programs:
            with global_compiler_lock, collector_paused():
                self.programs[key] = self.programs.get(key) or Program(self.model, at, *key)
        program, lanes = self.programs[key], key[0]
        size = (len(program.blank) + (layers - 1) * at.stride) * lanes
        memory = np.zeros(size + 8)
        work = memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(-1, lanes)
        work[: len(program.blank)] = program.blank
        work = work[program.scratch :]
        work[: len(options)].T[:] = options
        program.march(program.layout, work, tuple(jobs))
