"""The propagator of the method `expm`: scaling and squaring, kept positive and conservative."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value, stack


class Ladder:
    """Keeps P(h), P(2h), P(4h), ... and applies the binary digits of each time to vectors.

    `links[start, target]` is a rate. A block is a set of states that all reach each other; `blocks`
    numbers them so that links run from lower to higher. A state's `loss` is the sum of its outflows,
    and its `leak` the part of that which does not stay in its block.
    """

    def __init__(
        self,
        links: Mapping[tuple[int, int], Value],
        loss: Sequence[Value],
        leak: Sequence[Value],
        blocks: Sequence[int],
    ) -> None:
        self.given = links, loss, leak, blocks
        self.size = size = len(loss)
        table = stack([*loss, *leak, *links.values()]).T
        self.sets, self.dtype = len(table), table.dtype
        self.loss, self.leak, self.links = table[:, :size], table[:, size : 2 * size], table[:, 2 * size :]
        self.starts, self.targets = np.array(list(links), int).reshape(-1, 2).T
        self.blocks = np.array(blocks)
        # Shifting by the largest loss rate leaves no negative entry, so the series never subtracts.
        self.shift = np.maximum(self.loss.real.max(1, keepdims=True), 0)
        self.fastest = float(self.shift.max() - min(self.leak.real.min(), 0))
        # A power of two, so that a time splits exactly into steps and a remainder.
        self.step = 2.0 ** -(math.frexp(max(self.fastest, 1e-12))[1] + 1)
        self.any_gain = bool(self.leak.real.min() < 0)
        self.rungs: list[Array] = []
        self.integrator: Ladder | None = None

    def sets_per_block(self, times: int) -> int:
        return 131072 // (self.size * (times + 4 * self.size))

    def times_per_block(self, sets: int) -> int:
        return max(256, 131072 // (self.size * sets))

    def advance(self, start: Array, elapsed: Array, out: Array, integral: bool) -> None:
        if integral:
            both = np.empty((2 * self.size, *out.shape[1:]), out.dtype)
            self._with_integrals().advance(start, elapsed, both, False)
            out[:] = both[self.size : self.size + len(out)]
            return
        longest = elapsed.real.max() / self.step
        if longest > 1e60:
            raise ValueError("the fastest rate times the longest time passes the limit of 1e60")
        self._apply(start, elapsed, out, max(1, math.frexp(longest)[1]))

    def gains(self) -> Array:
        """For each set and state: whether more may arrive within its block than leaves."""
        if not self.any_gain:
            return np.zeros(self.leak.shape, bool)
        return (self.leak.real < 0) @ (self.blocks[:, None] == self.blocks)

    def _with_integrals(self) -> Ladder:
        """Each integral is one more state, so no matrix is inverted."""
        if self.integrator is None:
            (links, loss, leak, blocks), size = self.given, self.size
            self.integrator = type(self)(
                {**links, **{(state, size + state): 1.0 for state in range(size)}},
                [*loss, *[0.0] * size],
                [*leak, *[0.0] * size],
                [*blocks, *range(size, 2 * size)],
            )
        return self.integrator

    def _apply(self, start: Array, elapsed: Array, out: Array, height: int) -> None:
        self._climb(height)
        steps = np.floor(elapsed.real.T / self.step)
        vectors = np.zeros((len(out.T), start.shape[1], self.size), out.dtype)
        vectors[..., : len(start)] = start.T
        vectors = self._within_step(vectors, elapsed.T / self.step - steps)
        halved = np.floor(steps * 0.5 ** np.arange(height + 1)[:, None, None])
        digits = halved[:-1] > 2 * halved[1:]
        for rung, digit, anywhere in zip(self.rungs, digits, digits.any(1), strict=False):
            if len(rows := anywhere.nonzero()[0]):
                chosen = vectors.take(rows, 1)
                moved = chosen @ rung
                vectors[:, rows] = moved if len(digit) == 1 else np.where(digit[:, rows, None], moved, chosen)
        out[:] = vectors.T[: len(out)]

    def _within_step(self, vectors: Array, fraction: Array) -> Array:
        """Advance by a fraction of one step, with the Taylor series."""
        damping = np.exp(-self.shift * self.step * fraction)[..., None]
        if vectors.shape[1] == 1:
            powers = [vectors]
            for _ in range(self.terms):
                powers.append(powers[-1] @ self.shifted)
            weights = np.ones((*fraction.shape, len(powers)), fraction.dtype)
            weights[..., 1:] = fraction[..., None] / np.arange(1, len(powers))
            return (weights.cumprod(-1) @ np.concatenate(powers, 1)) * damping
        total = vectors
        for order in range(self.terms, 0, -1):
            total = total @ self.shifted
            total *= fraction[..., None] / order
            total += vectors
        return total * damping

    def _first_rung(self) -> tuple[Array, Array]:
        """P(h) as [set, start, target], and the fraction that has left each start's block by then."""
        size, diagonal = self.size, np.arange(self.size)
        self.shifted = np.zeros((self.sets, size, size), self.dtype)
        self.shifted[:, self.starts, self.targets] = self.links * self.step
        self.shifted[:, diagonal, diagonal] = (self.shift - self.loss) * self.step
        term, total = self.shifted, self.shifted + np.eye(size)
        # Every entry must converge, and a distant pair of states has its first term late.
        for order in range(2, min(size, 150) + 17):
            term = term @ self.shifted
            term *= 1 / order
            total += term
            if order >= 15 and order % 3 == 0 and (abs(term.view(float)) <= 2e-17 * abs(total.view(float))).all():
                break
        self.terms = order
        # The same series for the blocks alone, with one more state that absorbs their leaks.
        absorbing = np.zeros((self.sets, size + 1, size + 1), self.dtype)
        absorbing[:, :size, :size] = self.shifted * self.same_block
        absorbing[:, :, size] = np.concatenate([self.leak, self.shift], 1) * self.step
        powers = [absorbing[:, :, size:]]
        for _ in range(order):
            powers.append(absorbing @ powers[-1])
        escaped = np.concatenate(powers, 2)[:, :size] @ (1 / np.arange(1, order + 2)).cumprod()
        damping = np.exp(-self.shift * self.step)
        return total * damping[..., None], escaped * damping

    def _climb(self, height: int) -> None:
        """Square until there are `height` rungs.

        Squaring doubles the error in a block's total each time. So each row is rescaled until what stays
        in its block and what has escaped sum to 1. A block that gains mass has no such sum to keep.
        """
        if not self.rungs:
            self.same_block = (self.blocks[:, None] == self.blocks).astype(float)
            first, escaped = self._first_rung()
            self.carried = np.stack([escaped, np.ones_like(escaped)], 2)
            self._add_rung(first)
        while len(self.rungs) < height:
            self._add_rung(self.rungs[-1] @ self.rungs[-1])

    def _add_rung(self, rung: Array) -> None:
        escaped = self.carried[..., 0]
        sums = (rung * self.same_block) @ self.carried
        scale = 1 / (sums[..., 1] + escaped)
        if self.any_gain:
            gains = self.gains()
            scale[gains], escaped[gains], sums[gains] = 1, 0, 0
            alone = (self.same_block.sum(0) == 1).nonzero()[0]  # such as a growing source: known exactly
            rung[:, alone, alone] = np.exp(-self.loss[:, alone] * self.step * 2.0 ** len(self.rungs))
        rung *= scale[..., None]
        self.rungs.append(rung)
        escaped += sums[..., 0]
        escaped *= scale
