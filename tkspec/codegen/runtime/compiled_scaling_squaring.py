"""`ScalingSquaring` as a compiled kernel. In the order of their blocks, states make every power block-triangular."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.lanewise_scaling_squaring import square_and_apply_lanes
from tkspec.codegen.runtime.scaling_squaring import REACH, TERMS, MatrixLayout, ScalingSquaring
from tkspec.codegen.runtime.simd import (
    WIDTH,
    add_scaled,
    aligned,
    exponential,
    inlined,
    kernel,
    load,
    prefetch,
    run_kernel,
    store,
    store_four,
    zeros,
)

# Past this size a matrix leaves the processor's cache, and numpy's BLAS is the faster.
COMPILED_STATES = 160
# From this many sets on, and while eight of their matrices fit the cache, it is faster to fill a vector with sets.
LANEWISE_SETS = 16
LANEWISE_STATES = 44
GROUP = 16  # vectors that move at once


class CompiledScalingSquaring(ScalingSquaring):
    def sets_per_block(self, times: int) -> int:
        if self.size > COMPILED_STATES:
            return super().sets_per_block(times)
        return 2**21 // (self.size * (times + self.size))

    def times_per_block(self, sets: int) -> int:
        return 16 * super().times_per_block(sets)

    def steps_that_pay(self) -> float:
        return 10 * super().steps_that_pay()

    def _apply(self, start: Array, steps: Array, out: Array, height: int) -> None:
        if self.size > COMPILED_STATES:
            return super()._apply(start, steps, out, height)
        order, shape, targets = in_block_order(self.layout)
        # Each set takes the longest step that its own rates allow.
        fastest = self.shift - self.table.real.min(1, keepdims=True, initial=0)
        step = np.ldexp(float(REACH), -np.frexp(np.maximum(fastest, 1e-12))[1])
        rates, is_balanced = self.table.take(order, 1), self.is_balanced.take(order[: self.layout.size], 1)
        is_shared = start.shape[1] == steps.shape[1] == 1 and out.dtype.kind == "f" and rates.min() >= 0
        if is_shared and self.sets >= LANEWISE_SETS and self.size <= LANEWISE_STATES:
            groups = np.pad(fastest[:, 0].argsort(kind="stable"), (0, -self.sets % WIDTH), "edge").reshape(-1, WIDTH)
            numbers = step[groups[:, -1], 0], rates, start[:, 0], steps[:, 0] * self.step
            return run_kernel(square_and_apply_lanes, 4, shape, targets, is_balanced[0], groups, *numbers, out=out.T)
        shift, rates, steps = self.shift * step, rates * step, steps * (self.step / step.T)
        return run_kernel(square_and_apply, 3, shape, targets, is_balanced, shift, rates, start, steps, out=out.T)


@lru_cache(maxsize=8)
def in_block_order(layout: MatrixLayout) -> tuple[Array, Array, Array]:
    """The order of the loss rates by place and then of the links by start, the `shape`, and each link's target.

    The rows of `shape` are each state's place; then for each place its block's first place and end, and the
    first and the end of its links.
    """
    order = layout.blocks.argsort(kind="stable")
    place, blocks, own = order.argsort(), layout.blocks[order], np.arange(layout.size)
    begin = np.where(layout.is_looping[order], blocks.searchsorted(blocks), own)
    numbers = place[layout.starts].argsort(kind="stable")
    starts = place[layout.starts[numbers]]
    bounds = blocks.searchsorted(blocks, "right"), starts.searchsorted(own), starts.searchsorted(own, "right")
    return np.append(order, layout.size + numbers), np.array([place, begin, *bounds]), place[layout.targets[numbers]]


@kernel
def square_and_apply(
    shape: Array,
    targets: Array,
    is_balanced: Array,
    shift: Array,
    rates: Array,
    start: Array,
    elapsed: Array,
    out: Array,
) -> None:
    """Fill `out[set, time, state]`, where the step is the unit of time.

    Each power is applied as soon as it is made, so only two are ever kept.
    """
    size, times = shape.shape[1], out.shape[1]
    place, begin, end = shape[0], shape[1], shape[2]
    width = -(-size // WIDTH) * WIDTH
    power, spare, term = aligned(size, width, rates), aligned(size, width, rates), aligned(size, width, rates)
    vectors, series = aligned(times + GROUP, width, rates), aligned(min(size, 200) + TERMS + 1, width, rates)
    steps, fraction = np.empty(times), np.empty(times, rates.dtype)
    # A vector moves to a free row, and frees the one that it had.
    rows, free, everything = np.empty(times, np.int64), np.empty(GROUP, np.int64), np.empty(size, np.int64)
    moving, group, nothing = np.empty(times, np.int64), np.empty(GROUP, np.int64), begin[:0]
    for i in range(size):
        everything[i] = i
    for one in range(len(out)):
        own, level = min(one, len(rates) - 1), 0
        loss, origin = rates[own, :size], start[:, :, min(one, start.shape[2] - 1)]
        terms = _first_power(shape, targets, shift[own, 0], rates[own], (power, term, spare), origin, series)
        for index in range(GROUP):
            free[index] = times + index
        for time in range(times):
            rows[time] = time
            steps[time] = np.floor(elapsed[time, min(one, elapsed.shape[1] - 1)].real)
            fraction[time] = elapsed[time, min(one, elapsed.shape[1] - 1)] - steps[time]
        _within_step(shape, targets, shift[own, 0], rates[own], series[: terms + 1], origin, fraction, vectors)
        finished = fetched = 0
        while True:
            if level % 3 == 0:
                _rescale(power, begin, end, is_balanced[min(one, len(is_balanced) - 1)], loss, 2.0**level)
            count = 0
            for time in range(np.uintp(finished), np.uintp(times)):
                half = np.floor(steps[time] / 2)
                moving[np.uintp(count)] = time
                count += steps[time] > 2 * half
                steps[time] = half
            while finished < times and steps[finished] == 0:
                finished += 1
            for first in range(0, count, GROUP):
                length = min(GROUP, count - first)
                for index in range(length):
                    mover = np.uintp(moving[np.uintp(first + index)])
                    group[index], rows[mover] = rows[mover], free[index]
                for _ in range(12):  # the place for the results is fetched from memory meanwhile
                    prefetch(out, one * times * out.shape[2] + fetched)
                    fetched = min(fetched + WIDTH, times * out.shape[2])
                _multiply(vectors, group, length, power, nothing, end, vectors, free)
                for index in range(length):
                    free[index] = group[index]
            if finished == times:
                break
            _multiply(power, everything, size, power, begin, end, spare, everything)
            power, spare, level = spare, power, level + 1
        for time in range(times):
            for state in range(out.shape[2]):
                out[one, time, state] = vectors[np.uintp(rows[time]), np.uintp(place[state])]


@kernel
def _multiply(
    left: Array, rows: Array, count: int, right: Array, begin: Array, end: Array, out: Array, targets: Array
) -> None:
    """out[targets[i]] = left[rows[i]] @ right, four at a time. Row i is 0 before `begin[i]`, if that is given."""
    for i in range(0, count, 4):
        j, k, m = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        a, b, c, d = np.uintp(rows[i]), np.uintp(rows[j]), np.uintp(rows[k]), np.uintp(rows[m])
        places = targets[i], targets[j], targets[k], targets[m]
        first, width = np.uintp(begin[i] if len(begin) else 0), right.shape[1]
        # Only the states up to the end of a column's block can reach it.
        for column in range(width % (2 * WIDTH), width, 2 * WIDTH):
            p = q = r = s = w = x = y = z = zeros(right)
            for inner in range(first, np.uintp(end[min(column + 2 * WIDTH, len(end)) - 1])):
                row, rest = load(right, inner, column), load(right, inner, column + WIDTH)
                p, w = add_scaled(p, left[a, inner], row), add_scaled(w, left[a, inner], rest)
                q, x = add_scaled(q, left[b, inner], row), add_scaled(x, left[b, inner], rest)
                r, y = add_scaled(r, left[c, inner], row), add_scaled(y, left[c, inner], rest)
                s, z = add_scaled(s, left[d, inner], row), add_scaled(z, left[d, inner], rest)
            store_four(out, places, column, p, q, r, s)
            store_four(out, places, column + WIDTH, w, x, y, z)
        if width % (2 * WIDTH):
            p = q = r = s = zeros(right)
            for inner in range(first, np.uintp(end[min(WIDTH, len(end)) - 1])):
                row = load(right, inner, 0)
                p, q = add_scaled(p, left[a, inner], row), add_scaled(q, left[b, inner], row)
                r, s = add_scaled(r, left[c, inner], row), add_scaled(s, left[d, inner], row)
            store_four(out, places, 0, p, q, r, s)


@kernel
def _first_power(
    shape: Array, targets: Array, shift: float, rates: Array, matrices: tuple[Array, ...], origin: Array, series: Array
) -> int:
    """The Taylor series, with one product for each link and none for zeros. It runs until every entry has settled.

    The first of the `matrices` gets its sum, and each row of `series` one of its terms times the `origin`.
    """
    power, term, following = matrices
    size, width = power.shape
    for matrix in matrices:
        matrix.fill(0.0)
    for i in range(size):
        power[i, i] = term[i, i] = 1.0
    _apply_term(shape[0], origin, term, series, 0)
    for order in range(1, len(series)):
        shrink, unsettled = 1 / order, order < TERMS - 8
        for i in range(size):
            for column in range(shape[1, i] // WIDTH * WIDTH, width, 2 * WIDTH):
                other = min(column + WIDTH, width - WIDTH)
                near = add_scaled(zeros(term), shift - rates[i], load(term, i, column))
                far = add_scaled(zeros(term), shift - rates[i], load(term, i, other))
                for link in range(np.uintp(shape[3, i]), np.uintp(shape[4, i])):
                    rate, target = rates[np.uintp(size) + link], targets[link]
                    near = add_scaled(near, rate, load(term, target, column))
                    far = add_scaled(far, rate, load(term, target, other))
                parts = (column, near, load(power, i, column)), (other, far, load(power, i, other))
                for place, total, before in parts:
                    store(following, i, place, add_scaled(zeros(term), shrink, total))
                    store(power, i, place, add_scaled(before, shrink, total))
            for j in range(np.uintp(size if unsettled else shape[1, i]), np.uintp(size)):
                added, entry = following[i, j], power[i, j]
                unsettled |= (abs(added.real) > 2e-17 * abs(entry.real)) | (abs(added.imag) > 2e-17 * abs(entry.imag))
        term, following = following, term
        _apply_term(shape[0], origin, term, series, order)
        if not unsettled:
            break
    damping = np.exp(-shift)
    for i in range(size):
        for column in range(0, width, WIDTH):
            store(power, i, column, add_scaled(zeros(power), damping, load(power, i, column)))
    return order


@inlined
def _apply_term(place: Array, origin: Array, term: Array, series: Array, order: int) -> None:
    for column in range(0, term.shape[1], WIDTH):
        store(series, order, column, zeros(term))
    for state in range(len(origin)):
        for column in range(0, term.shape[1] if origin[state, 0] != 0 else 0, WIDTH):
            moved = add_scaled(load(series, order, column), origin[state, 0], load(term, place[state], column))
            store(series, order, column, moved)


@kernel
def _own_series(shape: Array, targets: Array, shift: float, rates: Array, start: Array, series: Array) -> None:
    """The terms of the Taylor series times one vector."""
    size = shape.shape[1]
    series.fill(0.0)
    for state in range(len(start)):
        series[0, shape[0, state]] = start[state]
    for order in range(1, len(series)):
        shrink = 1 / order
        for i in range(size):
            amount = series[order - 1, i] * shrink
            series[order, i] += amount * (shift - rates[i])
            for link in range(np.uintp(shape[3, i]), np.uintp(shape[4, i])):
                series[order, np.uintp(targets[link])] += amount * rates[np.uintp(size) + link]


@kernel
def _within_step(
    shape: Array,
    targets: Array,
    shift: float,
    rates: Array,
    series: Array,
    origin: Array,
    fraction: Array,
    vectors: Array,
) -> None:
    """Advance `origin[state, time]` by a fraction of a step. `series` is the first time's, which all may share."""
    times, width, together = len(fraction), vectors.shape[1], 4 if origin.shape[1] == 1 else 1
    damping = np.empty(times, rates.dtype)
    for time in range(times):
        # An imaginary part is a small step, so it needs only the first order.
        damping[time] = exponential(-shift * fraction[time].real, 0.0) * (
            1 - shift * (fraction[time] - fraction[time].real)
        )
    for a in range(0, times, together):
        if 0 < a < origin.shape[1]:
            _own_series(shape, targets, shift, rates, origin[:, a], series)
        last = min(a + together, times) - 1
        b, c, d = min(a + 1, last), min(a + 2, last), last
        e, f, g, h = fraction[a], fraction[b], fraction[c], fraction[d]
        for column in range(0, width, 2 * WIDTH):
            other = min(column + WIDTH, width - WIDTH)
            p = q = r = s = w = x = y = z = zeros(series)
            for order in range(len(series) - 1, -1, -1):
                term, rest = load(series, order, column), load(series, order, other)
                p, q, r, s = (
                    add_scaled(term, e, p),
                    add_scaled(term, f, q),
                    add_scaled(term, g, r),
                    add_scaled(term, h, s),
                )
                w, x, y, z = (
                    add_scaled(rest, e, w),
                    add_scaled(rest, f, x),
                    add_scaled(rest, g, y),
                    add_scaled(rest, h, z),
                )
            for time, near, far in ((a, p, w), (b, q, x), (c, r, y), (d, s, z)):
                store(vectors, time, column, add_scaled(zeros(series), damping[time], near))
                store(vectors, time, other, add_scaled(zeros(series), damping[time], far))


@kernel
def _rescale(power: Array, begin: Array, end: Array, is_balanced: Array, loss: Array, span: float) -> None:
    """The correction of `ScalingSquaring._square`."""
    size, width = power.shape
    for i in range(size):
        if is_balanced[i]:
            total = 0.0
            for j in range(np.uintp(begin[i]), np.uintp(end[i])):
                total += power[i, j]
            for column in range(begin[i] // WIDTH * WIDTH, width, WIDTH):
                store(power, i, column, add_scaled(zeros(power), 1 / total, load(power, i, column)))
        elif end[i] - begin[i] == 1:
            power[i, i] = np.exp(-loss[i] * span)
