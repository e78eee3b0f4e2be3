"""Lead eight runs of a linear model at a time through their events and output times. This is the same for all models.

A number has two rows of lanes in the work vector: its value, and its derivative in the lane's direction.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.machine_code import BARE, call_address
from tkspec.codegen.runtime.recurrence import RESTART, is_on_grid
from tkspec.codegen.runtime.schedule import SIMULTANEOUS
from tkspec.codegen.runtime.simd import compiled_with, prefetch, transpose

RUNS = 8
# The results of some times gather in the slots of a tile, so that the kernels can loop, and so that each set's are
# written in one run. The tile holds the values, as [slot, column], and then their derivatives.
TILE = 64
SLOTS = TILE + 1  # the last one takes the states on their way to an event
# The first rows of the work vector.
AIM = 0  # the time of an event to reach, or else 0
AIM_RESIDUAL = 2
EVENT = 4  # the time of the latest event
EVENT_RESIDUAL = 6
INTERVAL = 8  # by which to advance
FASTEST = 10
FAULT = 12  # 0 for a run that is sound
POWERS = 14  # how many powers of the matrix are needed
FIRST_SLOT = 16  # of those that a kernel is to fill
END_SLOT = 17
AIMS = 18  # each slot's time
AFTER_EVENT = AIMS + SLOTS  # the states and sources just after the latest event
# What the driver must know of a program: the addresses of its kernels, some counts, and the first of some rows.
LINEAR_KERNELS = "prepare", "square", "advance", "form", "step"
PROGRAM_COUNTS = "planes", "states", "carried", "size", "most_powers", "worth"
PROGRAM_NAMES = *LINEAR_KERNELS, *PROGRAM_COUNTS, "current", "given", "tile"
PROGRAM_FIELDS = np.dtype([(name, np.int64) for name in PROGRAM_NAMES])


def fill_lanes(v: Array, first: int, width: int, value: float) -> None:
    for lane in range(width):
        v[np.uintp(first + lane)] = value


def fill_row(v: Array, row: int, value: float) -> None:
    fill_lanes(v, row * RUNS, RUNS, value)


def fill_slots(kernel: int, v: Array, first: int, count: int) -> None:
    v[FIRST_SLOT * RUNS], v[END_SLOT * RUNS] = first, first + count
    call_address(kernel, v)


def prepare_runs(at: Any, v: Array, given: Array, seeds: Array, sets: Array, first: int, horizon: float) -> float:
    """Gives the fastest rate of any sound run."""
    for parameter in range(len(given)):
        row = (at.given + 2 * parameter) * RUNS
        if not len(seeds) and first + RUNS <= given.shape[1]:
            for lane in range(RUNS):
                v[np.uintp(row + lane)] = given[parameter, np.uintp(first + lane)]
        else:
            for lane in range(RUNS):
                v[row + lane] = given[parameter, min(sets[lane], given.shape[1] - 1)]
        for lane in range(RUNS if len(seeds) else 0):
            v[row + RUNS + lane] = 1.0 if seeds[(first + lane) % len(seeds)] == parameter else 0.0
    call_address(at.prepare, v)
    fastest = 0.0
    for lane in range(RUNS):
        rate = v[FASTEST * RUNS + lane]
        if at.most_powers and not 4 * rate * horizon < 2.0 ** (at.most_powers - 1):
            v[FAULT * RUNS + lane] = 1.0
        if v[FAULT * RUNS + lane] == 0:
            fastest = max(fastest, rate)
    if at.most_powers:
        fill_row(v, POWERS, max(1, math.frexp(4 * fastest * horizon)[1]))
        call_address(at.square, v)
    return fastest


def enter_event(at: Any, v: Array, table: Array, row: int, column: int, lane: int, width: int) -> None:
    """Add what a row of the table brings to the current states of `width` lanes, and make that their latest event."""
    for plane in range(at.planes):
        place, has = plane * RUNS + lane, plane < len(table)
        for field in range(2):
            instant = table[plane, field, row, column] if has else 0.0
            fill_lanes(v, (EVENT + 2 * field) * RUNS + place, width, instant)
        for i in range(at.carried):
            brought = table[plane, 2 + i, row, column] if has and i < at.size else 0.0
            before, after = (at.current + 2 * i) * RUNS + place, (AFTER_EVENT + 2 * i) * RUNS + place
            fill_lanes(v, after, width, brought)
            if not at.states <= i < at.size:
                for each in range(width):
                    v[np.uintp(after + each)] += v[np.uintp(before + each)]


def pass_events(at: Any, v: Array, table: Array, times: Array, time: int, lanes: Array, width: int) -> Any:
    """Take each run through its events up to an output. Gives the latest event and the next one of any run.

    `width` lanes in a row have the same events and times.
    """
    sets, columns, rows = lanes[0], lanes[1], lanes[2]
    while True:
        latest, soonest, is_moving = 0.0, math.inf, False
        for lane in range(0, RUNS, width):
            row, column = rows[lane], columns[lane]
            following = table[0, 0, row + 1, column] if row + 1 < table.shape[2] else math.inf
            latest, soonest = max(latest, table[0, 0, row, column]), min(soonest, following)
            lanes[3, lane] = following <= times[time, min(sets[lane], times.shape[1] - 1)] * SIMULTANEOUS
            is_moving |= lanes[3, lane] > 0
            for plane in range(at.planes):
                for field in range(2):
                    aim = table[plane, field, row + lanes[3, lane], column] if plane < len(table) else 0.0
                    fill_lanes(v, (AIM + 2 * field + plane) * RUNS + lane, width, aim)
        if not is_moving:
            for row in range(AIM, EVENT):
                fill_row(v, row, 0.0)
            return latest, soonest
        fill_slots(at.advance, v, TILE, 1)
        for lane in range(0, RUNS, width):
            if lanes[3, lane]:
                rows[lane] += 1
                enter_event(at, v, table, rows[lane], columns[lane], lane, width)


def is_even(times: Array, time: int, later: int) -> bool:
    """Whether the spacing after `time` is, to rounding, that of a `later` one."""
    end = times[time + later + 1]
    return bool(abs((end - times[time + later]) - (times[time + 1] - times[time])) <= 2e-15 * end)


def steps_on_grid(at: Any, times: Array, time: int, most: int, step: float, latest: float, fastest: float) -> int:
    found = most
    for count in range(most):  # with no way out, so that it runs in vectors
        end = times[np.uintp(time + count + 1)]
        is_on = is_on_grid(abs((end - times[time]) - (count + 1) * step), end - latest, fastest, at.carried)
        found = min(found, most if is_on else count)
    return found


def even_steps(at: Any, times: Array, time: int, most: int, latest: float, fastest: float, known: float) -> Any:
    """How many of the `most` outputs after `time` the recurrence can give, and its step: `known`, if that serves."""
    if steps_on_grid(at, times, time, most, known, latest, fastest) == most:
        return most, known
    count = 1
    while count < most and is_even(times, time, count):
        count += 1
    step = (times[time + count] - times[time]) / count
    count = steps_on_grid(at, times, time, count, step, latest, fastest)
    return (count, step) if count >= at.worth else (0, known)


def last_before(times: Array, time: int, event: float) -> int:
    """Of the outputs from `time` on, which is before the event, the last one that is."""
    end = len(times)
    while end - time > 1:
        middle = (time + end) // 2
        time, end = (middle, end) if times[middle] * SIMULTANEOUS < event else (time, middle)
    return time


def set_aims(v: Array, times: Array, sets: Array, time: int) -> None:
    for slot in range(min(TILE, len(times) - time)):
        for lane in range(RUNS):
            v[(AIMS + slot) * RUNS + lane] = times[time + slot, sets[lane] if times.shape[1] > 1 else 0]


def give_tile(at: Any, v: Array, time: int, count: int, first: int, values: Array, tangents: Array) -> None:
    """Write out `count` slots, as the results from `time` on of the runs from `first` on."""
    (sets, length, columns), directions = values.shape, tangents.shape[3]
    rows, stride, runs = count * columns, length * columns, sets * max(directions, 1)
    if directions == 0 and first + RUNS <= sets and rows >= RUNS:
        place = first * stride + time * columns
        # The next tile's place is fetched from memory meanwhile.
        ahead = place + rows if time + count < length else (first + RUNS) * stride
        for row in range(0, rows, RUNS):
            begin = min(row, rows - RUNS)
            transpose(v, (at.tile + begin) * RUNS, values, place + begin, stride)
            for lane in range(RUNS):
                prefetch(values, ahead + row + lane * stride)
        return
    for lane in range(min(RUNS, runs - first)):
        one, direction = divmod(first + lane, max(directions, 1))
        for slot in range(count):
            row = (at.tile + slot * columns) * RUNS + lane
            for column in range(columns if direction == 0 else 0):
                values[np.uintp(one), np.uintp(time + slot), column] = v[np.uintp(row + column * RUNS)]
            for column in range(columns if directions else 0):
                change = v[np.uintp(row + (SLOTS * columns + column) * RUNS)]
                tangents[np.uintp(one), np.uintp(time + slot), column, np.uintp(direction)] = change


def run_linear(
    program: Array,
    memory: Array,
    lanes: Array,
    given: Array,
    seeds: Array,
    table: Array,
    share: int,
    times: Array,
    latest: Array,
    values: Array,
    tangents: Array,
    unsolved: Array,
) -> int:
    """Fill `values[set, time, column]` and `tangents[..., direction]`, and count the `unsolved`.

    A run is one set, of `given[parameter, set]` and `times[time, set]`, and one direction: a parameter of `seeds`.
    `table[plane, field, row, column]` has each event's time, residual and what it brings; `share` runs in a row have
    one column of it. An axis of length 1 stands for every set. `lanes`, `memory` and `latest` are room to work in.
    """
    at, directions, failures = program[0], max(len(seeds), 1), 0
    v = memory[-np.int64(memory.ctypes.data) % 64 // 8 :]
    runs, is_shared, step = len(values) * directions, times.shape[1] == 1, -1.0
    is_alike = is_shared and table.shape[3] == 1
    for time in range(len(times) if len(values) == 1 else 0):  # nothing has checked the times of a single set
        if not times[time, 0] >= (times[time - 1, 0] if time else 0.0):
            return 1
    fill_row(v, AIMS + TILE, 0.0)
    for first in range(0, runs, RUNS):
        for lane in range(RUNS):
            run = min(first + lane, runs - 1)
            lanes[0, lane], lanes[2, lane] = run // directions if directions > 1 else run, 0
            lanes[1, lane] = run // share % table.shape[3] if table.shape[3] > 1 else 0
        is_new = first == 0 or not is_shared
        for time in range(len(times) if is_new else 0):
            latest[time] = times[time, 0 if is_shared else lanes[0, 0]]
            for lane in range(0 if is_shared else RUNS):
                latest[time] = max(latest[time], times[time, lanes[0, lane]])
        fastest = prepare_runs(at, v, given, seeds, lanes[0], first, latest[len(times) - 1] * SIMULTANEOUS**2)
        if is_alike:
            enter_event(at, v, table, 0, 0, 0, RUNS)
        for lane in range(0 if is_alike else RUNS):
            enter_event(at, v, table, 0, lanes[1, lane], lane, 1)
        time, steps, last, formed, event = 0, 0, -1, -1.0, 0.0
        while time < len(times):
            slot = time % TILE
            if slot == 0 and (is_new or len(times) > TILE):
                set_aims(v, times, lanes[0], time)
            if steps:
                count = min(steps, TILE - slot)
                steps -= count
                fill_slots(at.step, v, slot, count)
            else:
                if time > last:
                    if is_alike:  # a width that is known to the compiler gives vector code
                        event, following = pass_events(at, v, table, times, time, lanes, RUNS)
                    else:
                        event, following = pass_events(at, v, table, times, time, lanes, 1)
                    last = last_before(latest, time, following)
                end, most = time, min(last, time + TILE - 1 - slot)
                while end < most and not (is_shared and end + 2 <= last and is_even(latest, end, 1)):
                    end += 1
                count = end + 1 - time
                fill_slots(at.advance, v, slot, count)
                if is_shared and end + 2 <= last and is_even(latest, end, 1):
                    steps, step = even_steps(at, latest, end, min(RESTART, last - end), event, fastest, step)
                if steps and step != formed:
                    formed = step
                    fill_row(v, INTERVAL, step)
                    fill_row(v, INTERVAL + 1, 0.0)
                    call_address(at.form, v)
            time += count
            if slot + count == TILE or time == len(times):
                give_tile(at, v, time - slot - count, slot + count, first, values, tangents)
        for lane in range(min(RUNS, runs - first)):
            if v[FAULT * RUNS + lane] != 0:
                unsolved[lanes[0, lane]] = True
                failures += 1
    return failures


@cache
def compiled_run() -> Any:
    shared = [fill_lanes, fill_row, fill_slots, prepare_runs, enter_event, pass_events, set_aims, give_tile]
    shared += [is_on_grid, is_even, steps_on_grid, even_steps, last_before]
    for function in shared:
        register_jitable(**BARE, forceinline=True)(function)
    real, whole = numba.float64, numba.int64
    first = numba.from_dtype(PROGRAM_FIELDS)[::1], real[::1], whole[:, ::1], real[:, ::1], whole[::1]
    middle = real[:, :, :, ::1], whole, real[:, ::1], real[::1]
    results = real[:, :, ::1], real[:, :, :, ::1], numba.boolean[::1]
    return compiled_with(run_linear, shared, nogil=True, **BARE).compile(first + middle + results)
