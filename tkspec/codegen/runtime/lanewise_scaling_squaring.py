"""The kernel of `expm` for many parameter sets that share their times. Each number is a vector of eight sets.

A vector of one set's states must be padded, and carries the zeros of a triangular matrix along. These need neither.
Arrays are [row, state * WIDTH + lane], and a row of a power is what becomes of a unit in that state.
"""

from __future__ import annotations

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.scaling_squaring import TERMS
from tkspec.codegen.runtime.simd import (
    BLOCK,
    WIDTH,
    add_scaled,
    aligned,
    exponential,
    kernel,
    load,
    load_block,
    no_block,
    store,
    store_four,
    zeros,
)

MOVING_ROWS = 8  # that pass a part of the matrix while it is in the processor's first cache


@kernel
def square_and_apply_lanes(
    shape: Array,
    targets: Array,
    is_balanced: Array,
    groups: Array,
    steps: Array,
    rates: Array,
    start: Array,
    elapsed: Array,
    out: Array,
) -> None:
    """Fill `out[set, time, state]` from `start[state, set]`. The sets of each of the `groups` have one of `steps`."""
    size, times, place = shape.shape[1], len(elapsed), shape[0]
    width = -(-size * WIDTH // BLOCK) * BLOCK
    power, spare, term = aligned(size, width, rates), aligned(size, width, rates), aligned(size, width, rates)
    vectors, series = aligned(times + MOVING_ROWS, width, rates), aligned(min(size, 200) + TERMS + 1, width, rates)
    own, origin = aligned(rates.shape[1], WIDTH, rates), aligned(size, WIDTH, rates)
    counts, fraction = np.empty(times), np.empty(times)
    rows, moving, everything = (
        np.empty(times + MOVING_ROWS, np.int64),
        np.empty(times, np.int64),
        np.empty(size, np.int64),
    )
    group, free = np.empty(MOVING_ROWS, np.int64), rows[times:]
    for i in range(size):
        everything[i] = i
    for number in range(len(groups)):
        sets, shift, level, finished = groups[number], 0.0, 0, 0
        for lane in range(WIDTH):
            for i in range(len(own)):
                own[i, lane] = rates[sets[lane], i] * steps[number]
            for i in range(size):
                shift = max(shift, own[i, lane])
            for state in range(len(start)):
                origin[place[state], lane] = start[state, min(sets[lane], start.shape[1] - 1)]
        for time in range(times):
            counts[time] = np.floor(elapsed[time] / steps[number])
            fraction[time] = elapsed[time] / steps[number] - counts[time]
        for row in range(len(rows)):
            rows[row] = row
        terms = _lanes_first_power(shape, targets, shift, own, (power, term, spare), origin, series)
        _lanes_within_step(shift, series[: terms + 1], fraction, vectors)
        while True:
            if level % 3 == 0:
                _lanes_rescale(power, shape, is_balanced, own, 2.0**level)
            count = 0
            for time in range(finished, times):
                half = np.floor(counts[time] / 2)
                moving[count] = time
                count += counts[time] > 2 * half
                counts[time] = half
            while finished < times and counts[finished] == 0:
                finished += 1
            for first in range(0, count, MOVING_ROWS):
                length = min(MOVING_ROWS, count - first)
                for index in range(length):  # a vector moves to a free row, and frees the one that it had
                    group[index], rows[moving[first + index]] = rows[moving[first + index]], free[index]
                _lanes_multiply(vectors, group, length, power, shape[1, :0], shape[2], vectors, free)
                for index in range(length):
                    free[index] = group[index]
            if finished == times:
                break
            _lanes_multiply(power, everything, size, power, shape[1], shape[2], spare, everything)
            power, spare, level = spare, power, level + 1
        for time in range(times):
            for lane in range(WIDTH):
                result, row = out[sets[lane], time], vectors[rows[time], lane:]
                for state in range(len(result)):
                    result[state] = row[np.uintp(place[state] * WIDTH)]


@kernel
def _lanes_multiply(
    left: Array, rows: Array, count: int, right: Array, begin: Array, end: Array, out: Array, targets: Array
) -> None:
    """out[targets[i]] = left[rows[i]] @ right. Row i is 0 before the state `begin[i]`, if that is given."""
    for column in range(0, right.shape[1], BLOCK):
        last = end[min((column + BLOCK) // WIDTH, len(end)) - 1]  # no later state can reach these
        for i in range(0, count, 4):
            j, k, m = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
            a, b, c, d = rows[i], rows[j], rows[k], rows[m]
            p = q = r = s = no_block()
            for inner in range(begin[i] if len(begin) else 0, last):
                row, at = load_block(right, inner, column), inner * WIDTH
                p, q = add_scaled(p, load(left, a, at), row), add_scaled(q, load(left, b, at), row)
                r, s = add_scaled(r, load(left, c, at), row), add_scaled(s, load(left, d, at), row)
            store_four(out, (targets[i], targets[j], targets[k], targets[m]), column, p, q, r, s)


@kernel
def _lanes_first_power(
    shape: Array, targets: Array, shift: float, rates: Array, matrices: tuple[Array, ...], origin: Array, series: Array
) -> int:
    """The Taylor series, until every entry has settled. Gives the last order.

    The first of the `matrices` gets its sum, and each row of `series` one of its terms times the `origin`.
    """
    power, term, following = matrices
    size, width = power.shape
    for matrix in matrices:
        matrix.fill(0.0)
    series.fill(0.0)
    kept, is_present = aligned(size, WIDTH, rates), np.zeros(size, np.bool_)
    for i in range(size):
        for lane in range(WIDTH):
            power[i, i * WIDTH + lane] = term[i, i * WIDTH + lane] = 1.0
            series[0, i * WIDTH + lane], kept[i, lane] = origin[i, lane], shift - rates[i, lane]
            is_present[i] |= origin[i, lane] != 0
    for order in range(1, len(series)):
        shrink, unsettled = 1 / order, order < TERMS - 8
        for i in range(size):
            for column in range(shape[1, i] * WIDTH // BLOCK * BLOCK, width, BLOCK):
                total = add_scaled(no_block(), load(kept, i, 0), load_block(term, i, column))
                for link in range(np.uintp(shape[3, i]), np.uintp(shape[4, i])):
                    rate = load(rates, np.uintp(size) + link, 0)
                    total = add_scaled(total, rate, load_block(term, targets[link], column))
                total = add_scaled(no_block(), shrink, total)
                store(following, i, column, total)
                store(power, i, column, add_scaled(load_block(power, i, column), 1.0, total))
                if is_present[i]:
                    store(
                        series, order, column, add_scaled(load_block(series, order, column), load(origin, i, 0), total)
                    )
            for j in range(0 if unsettled else width):
                unsettled |= following[i, j] > 2e-17 * power[i, j]
        term, following = following, term
        if not unsettled:
            break
    damping = np.exp(-shift)
    for i in range(size):
        for j in range(width):
            power[i, j] *= damping
    return order


@kernel
def _lanes_within_step(shift: float, series: Array, fraction: Array, vectors: Array) -> None:
    """Sum the `series` at each fraction of a step."""
    times = len(fraction)
    damping = np.empty(times)
    for time in range(times):
        damping[time] = exponential(-shift * fraction[time], 0.0)
    for column in range(0, vectors.shape[1], BLOCK):
        for a in range(0, times, 4):
            b, c, d = min(a + 1, times - 1), min(a + 2, times - 1), min(a + 3, times - 1)
            p = q = r = s = nothing = no_block()
            for order in range(len(series) - 1, -1, -1):
                term = load_block(series, order, column)
                p, q = add_scaled(term, fraction[a], p), add_scaled(term, fraction[b], q)
                r, s = add_scaled(term, fraction[c], r), add_scaled(term, fraction[d], s)
            p, q = add_scaled(nothing, damping[a], p), add_scaled(nothing, damping[b], q)
            r, s = add_scaled(nothing, damping[c], r), add_scaled(nothing, damping[d], s)
            store_four(vectors, (a, b, c, d), column, p, q, r, s)


@kernel
def _lanes_rescale(power: Array, shape: Array, is_balanced: Array, rates: Array, span: float) -> None:
    """The correction of `ScalingSquaring._square`."""
    scale = np.empty((1, WIDTH))
    for i in range(len(power)):
        if is_balanced[i]:
            total = zeros(power)
            for j in range(shape[1, i], shape[2, i]):
                total = add_scaled(total, 1.0, load(power, i, j * WIDTH))
            store(scale, 0, 0, total)
            for lane in range(WIDTH):
                scale[0, lane] = 1 / scale[0, lane]
            for column in range(0, power.shape[1], BLOCK):
                store(power, i, column, add_scaled(no_block(), load(scale, 0, 0), load_block(power, i, column)))
        elif shape[2, i] - shape[1, i] == 1:
            for lane in range(WIDTH):
                power[i, i * WIDTH + lane] = np.exp(-rates[i, lane] * span)
