"""`Ladder` as a compiled kernel. In the order of their blocks, states make every rung block-triangular."""

from __future__ import annotations

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.machine import WIDTH, add_scaled, kernel, load, run_kernel, store, zeros
from tkspec.codegen.runtime.squaring import Ladder

# Past this size a matrix leaves the processor's cache, and numpy's BLAS is the faster.
COMPILED_STATES = 160


class CompiledLadder(Ladder):
    def sets_per_block(self, times: int) -> int:
        return (
            super().sets_per_block(times)
            if self.size > COMPILED_STATES
            else 524288 // (self.size * (times + self.size))
        )

    def times_per_block(self, sets: int) -> int:
        return 16 * super().times_per_block(sets)

    def _apply(self, start: Array, elapsed: Array, out: Array, height: int) -> None:
        if np.iscomplexobj(out) or self.size > COMPILED_STATES:
            return super()._apply(start, elapsed, out, height)
        order = self.blocks.argsort(kind="stable")
        place, blocks = order.argsort(), self.blocks[order]
        shape = np.array([place, blocks.searchsorted(blocks), blocks.searchsorted(blocks, "right")])
        pairs = place[np.array([self.starts, self.targets])]
        rates = (part * self.step for part in (self.shift, self.links, self.loss[:, order], self.leak[:, order]))
        return run_kernel(climb, shape, pairs, *rates, self.gains()[:, order], start, elapsed / self.step, out=out.T)


@kernel
def climb(
    shape: Array,
    pairs: Array,
    shift: Array,
    links: Array,
    loss: Array,
    leak: Array,
    gains: Array,
    start: Array,
    elapsed: Array,
    out: Array,
) -> None:
    """Fill `out[set, time, state]`, where the step is the unit of time.

    The rows of `shape` are each state's place, and the first and the end of each place's block.
    Each rung is applied as soon as it is made, so only two are ever kept.
    """
    size, times = shape.shape[1], out.shape[1]
    place, begin, end = shape[0], shape[1], shape[2]
    width = -(-size // WIDTH) * WIDTH
    rung, spare, term = _aligned(size, width), _aligned(size, width), _aligned(size, width)
    vectors, moved = _aligned(times, width), _aligned(times, width)
    escaped, steps, fraction = np.empty(size), np.empty(times), np.empty(times)
    rows, everything = np.empty(times, np.int64), np.empty(size, np.int64)
    for i in range(size):
        everything[i] = i
    for one in range(len(out)):
        own, span = min(one, len(loss) - 1), 1.0
        terms = _first_rung(pairs, begin, shift[own, 0], links[own], loss[own], leak[own], rung, term, spare, escaped)
        for time in range(times):
            steps[time] = np.floor(elapsed[time, min(one, elapsed.shape[1] - 1)])
            fraction[time] = elapsed[time, min(one, elapsed.shape[1] - 1)] - steps[time]
        origin = start[:, :, min(one, start.shape[2] - 1)]
        _within_step(place, pairs, shift[own, 0], links[own], loss[own], terms, origin, fraction, vectors)
        while True:
            _rescale(rung, escaped, begin, end, gains[own], loss[own], span)
            count = remaining = 0
            for time in range(times):
                half = np.floor(steps[time] / 2)
                rows[count] = time
                count += steps[time] > 2 * half
                remaining += half > 0
                steps[time] = half
            _multiply(vectors, rows, count, rung, end, moved)
            for index in range(count):
                for column in range(0, width, WIDTH):
                    store(vectors, rows[index], column, load(moved, index, column))
            if not remaining:
                break
            _multiply(rung, everything, size, rung, end, spare)
            rung, spare, span = spare, rung, 2 * span
        for time in range(times):
            for state in range(out.shape[2]):
                out[one, time, state] = vectors[time, np.uintp(place[state])]


@kernel
def _aligned(rows: int, width: int) -> Array:
    """Zeros whose rows each begin a cache line."""
    memory = np.empty(rows * width + WIDTH)
    memory.fill(0.0)
    skip = int(-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + rows * width].reshape(rows, width)


@kernel
def _multiply(left: Array, rows: Array, count: int, right: Array, end: Array, out: Array) -> None:
    """out[i] = left[rows[i]] @ right, four rows and eight columns at a time."""
    for i in range(0, count, 4):
        j, k, m = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        a, b, c, d = np.uintp(rows[i]), np.uintp(rows[j]), np.uintp(rows[k]), np.uintp(rows[m])
        for column in range(0, right.shape[1], WIDTH):
            p = q = r = s = zeros()
            # Only the states up to the end of a column's block can reach it.
            for inner in range(end[min(column + WIDTH, len(end)) - 1]):
                row = load(right, inner, column)
                p, q = add_scaled(p, left[a, inner], row), add_scaled(q, left[b, inner], row)
                r, s = add_scaled(r, left[c, inner], row), add_scaled(s, left[d, inner], row)
            store(out, i, column, p)
            store(out, j, column, q)
            store(out, k, column, r)
            store(out, m, column, s)


@kernel
def _first_rung(
    pairs: Array,
    begin: Array,
    shift: float,
    links: Array,
    loss: Array,
    leak: Array,
    rung: Array,
    term: Array,
    following: Array,
    escaped: Array,
) -> int:
    """The Taylor series of `Ladder`, with one product for each link and none for zeros. Gives its length."""
    size, width = rung.shape
    leaked, onward, absorbing = np.empty(size), np.empty(size), np.exp(-shift)
    for i in range(size):
        escaped[i] = leaked[i] = 0.0
        for j in range(width):
            rung[i, j] = term[i, j] = absorbing * (i == j)
    for order in range(1, min(size, 150) + 18):
        shrink = 1 / order
        for i in range(size):
            onward[i] = ((shift - loss[i]) * leaked[i] + leak[i] * absorbing) * shrink
            for column in range(0, width, WIDTH):
                store(following, i, column, add_scaled(zeros(), (shift - loss[i]) * shrink, load(term, i, column)))
        for link in range(len(links)):
            i, j, weight = pairs[0, link], pairs[1, link], links[link] * shrink
            if begin[i] == begin[j]:
                onward[i] += weight * leaked[j]
            for column in range(begin[j] // WIDTH * WIDTH, width, WIDTH):
                store(following, i, column, add_scaled(load(following, i, column), weight, load(term, j, column)))
        term, following, leaked, onward, absorbing = following, term, onward, leaked, absorbing * shift * shrink
        unsettled = 0
        for i in range(size):
            escaped[i] += leaked[i]
            unsettled += abs(leaked[i]) > 2e-17 * abs(escaped[i])
            for column in range(0, width, WIDTH):
                store(rung, i, column, add_scaled(load(rung, i, column), 1.0, load(term, i, column)))
            for j in range(size if order >= 15 and not unsettled else 0):
                unsettled += term[i, j] > 2e-17 * rung[i, j]
        if order >= 15 and not unsettled:
            break
    return order


@kernel
def _within_step(
    place: Array,
    pairs: Array,
    shift: float,
    links: Array,
    loss: Array,
    terms: int,
    origin: Array,
    fraction: Array,
    vectors: Array,
) -> None:
    """Advance `origin[state, time]` by a fraction of a step. Times that share their start share its powers."""
    times, width = vectors.shape
    powers = _aligned(terms + 1, width)
    for time in range(times):
        if time < origin.shape[1]:
            for state in range(len(origin)):
                powers[0, place[state]] = origin[state, time]
            for order in range(1, terms + 1):
                shrink = 1 / order
                for i in range(len(loss)):
                    powers[order, i] = powers[order - 1, i] * (shift - loss[i]) * shrink
                for link in range(len(links)):
                    powers[order, pairs[1, link]] += powers[order - 1, pairs[0, link]] * links[link] * shrink
        part, damping = fraction[time], np.exp(-shift * fraction[time])
        for column in range(0, width, WIDTH):
            total = zeros()
            for order in range(terms, -1, -1):
                total = add_scaled(load(powers, order, column), part, total)
            store(vectors, time, column, add_scaled(zeros(), damping, total))


@kernel
def _rescale(rung: Array, escaped: Array, begin: Array, end: Array, gains: Array, loss: Array, span: float) -> None:
    """As `Ladder._add_rung`: make each row's block and `escaped` sum to 1, and carry `escaped` up one rung."""
    size, width = rung.shape
    before = np.empty(size)
    for i in range(size):
        before[i] = escaped[i]
    for i in range(size):
        staying = later = 0.0
        for j in range(np.uintp(begin[i]), np.uintp(end[i])):
            staying += rung[i, j]
            later += rung[i, j] * before[j]
        if not gains[i]:
            scale = 1 / (staying + before[i])
            escaped[i] = (before[i] + later) * scale
            for column in range(begin[i] // WIDTH * WIDTH, width, WIDTH):
                store(rung, i, column, add_scaled(zeros(), scale, load(rung, i, column)))
        elif end[i] - begin[i] == 1:
            rung[i, i] = np.exp(-loss[i] * span)
