"""On equally spaced times, each output follows from an earlier one by one matrix.

That matrix has no negative entry, so the error grows only with the number of steps, and these are few.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value
from tkspec.codegen.runtime.protocols import Propagator

RESTART = 128  # the most steps from a value that was calculated directly
AT_ONCE = 2**17  # numbers, which stay in the processor's cache
STEPWISE_SETS = 2048  # with so many, a call for each step costs less than squaring the matrix
HELD_STEPS = 9  # that are turned into rows of the result together; more would be too many streams for the cache


def is_on_grid(offset: Value, elapsed: Value, fastest: float, size: int) -> Value:
    """Whether a time that is `offset` from its place on a grid changes no state by more than about 1e-12 of itself.

    No state grows faster than elapsed^size, or falls faster than by the fastest rate; and above 1e-150 of the input it
    has not fallen at more than 345 / elapsed.
    """
    return (offset <= 2e-15 * elapsed) | (offset * (fastest * elapsed + size) <= 1e-12 * elapsed)


class Recurrence:
    """Keeps the matrix of the latest step, and its squares."""

    def __init__(self, propagator: Propagator) -> None:
        self.propagator, self.step = propagator, 0.0
        self.squares: list[Array] = []
        self.finite_times = 0  # counts the outputs that need no check for an overflow

    def advance(self, start: Array, elapsed: Array, out: Array) -> bool:
        """Do what the propagator does for one start, if the times are equally spaced and that saves work."""
        propagator, (rows, count, sets) = self.propagator, out.shape
        if elapsed.shape[1] > 1 or count * sets < 2000 or count < propagator.steps_that_pay():
            return False
        length = -(-count // -(-count // RESTART))
        if not self._find_step(elapsed.real[:, 0], length):
            return False
        firsts = np.zeros((propagator.size, -(-count // length), sets), out.dtype)
        if count == length and elapsed[0, 0] == 0:
            firsts[: len(start)] = start
        else:
            propagator.advance(start, elapsed[::length], firsts, False)
        size = len(firsts) if firsts[rows:].any() else rows  # without the sources, if none is on
        is_steady = size == rows or (self.squares[0][rows:size] == np.eye(size)[rows:, :, None]).all()
        if sets >= STEPWISE_SETS and is_lengthwise(firsts):
            for run in range(firsts.shape[1]):
                target = out[:, run * length : (run + 1) * length]
                self._by_steps(firsts[:size, run], rows if is_steady else size, target)
            return True
        while 2 ** len(self.squares) < length:
            self.squares.append(multiply_sets(last := self.squares[-1], last, np.empty_like(last)))
        width = -(-sets // -(-sets // max(1, AT_ONCE // (size * count))))
        runs = max(1, AT_ONCE // (size * length * width))
        for first, run in product(range(0, sets, width), range(0, firsts.shape[1], runs)):
            part = slice(first, first + width)
            found = self._by_doubling(firsts[:size, run : run + runs, part], part, length, rows if is_steady else size)
            target = out[:, run * length : (run + runs) * length, part]
            found = found.swapaxes(1, 2).reshape(size, -1, found.shape[3])[:, : target.shape[1]]
            for row in [slice(None)] if size == rows else range(rows):
                target[row] = found[row]
        return True

    def _find_step(self, since: Array, length: int) -> bool:
        spans, steps = since - since[::length].repeat(length)[: len(since)], np.arange(len(since)) % length
        for step in (self.step, (since[-1] - since[0]) / (len(since) - 1)):
            if is_on_grid(abs(spans - steps * step), since, self.propagator.fastest, self.propagator.size).all():
                if step != self.step or not self.squares:
                    matrix = self.propagator.passage(step)
                    self.step, self.squares = step, [matrix.copy() if is_lengthwise(matrix) else matrix.T.copy().T]
                return True
        return False

    def _by_steps(self, first: Array, moving: int, out: Array) -> None:
        """Fill `out[state, step, set]`, from `first` on. The states past the `moving` ones keep their level."""
        columns = self.squares[0][:moving].swapaxes(0, 1)
        fed = sum(columns[source] * first[source] for source in range(moving, len(first)))
        found = np.empty((HELD_STEPS + 1, moving, first.shape[1]), first.dtype)
        found[0], before, term = first[:moving], found[0], found[HELD_STEPS]
        for begin in range(0, out.shape[1], HELD_STEPS):
            held = found[: min(HELD_STEPS, out.shape[1] - begin)]
            for after in held if begin else held[1:]:
                np.multiply(columns[0], before[0], out=after)
                for state in range(1, moving):
                    after += np.multiply(columns[state], before[state], out=term)
                if moving < len(first):
                    after += fed
                before = after
            out[:, begin : begin + HELD_STEPS] = held.swapaxes(0, 1)[: len(out)]
        self.finite_times += out.shape[1] * bool(np.isfinite(before).all())  # no later step would have undone one

    def _by_doubling(self, firsts: Array, sets: slice, length: int, moving: int) -> Array:
        """Each of `firsts` after 0 to `length` - 1 steps, as [state, step, first, set].

        Only the first states are `moving`. The others are sources that keep their level.
        """
        size, count, width = firsts.shape
        if is_lengthwise(firsts):
            found = np.empty((length * count, size, width), firsts.dtype).swapaxes(0, 1)
        else:
            found = np.empty((width, length * count, size), firsts.dtype).T
        found[:, :count] = firsts
        for level, square in enumerate(self.squares):
            if (later := found[:, count << level : count << level + 1]).size:
                matrix = square[:moving, :size, sets if square.shape[2] > 1 else slice(1)]
                multiply_sets(matrix, found[:, : later.shape[1]], later[:moving])
                if count << level + 1 < found.shape[1]:
                    later[moving:] = found[moving:, : later.shape[1]]
        return found.reshape(size, length, count, width)


def is_lengthwise(matrices: Array) -> bool:
    """Whether it is faster to work along the sets than to multiply each set's matrices apart."""
    return len(matrices) <= 4 and matrices.shape[2] >= 32


def multiply_sets(left: Array, right: Array, out: Array) -> Array:
    """The product of matrices [row, column, set]."""
    if is_lengthwise(right):
        return np.einsum("ijs,jks->iks", left, right, out=out)
    return np.matmul(right.T, np.ascontiguousarray(left.T), out=out.T).T
