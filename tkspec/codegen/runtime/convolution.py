"""The convolution of exponentials, E(r1..rk; t): the inverse Laplace transform of 1/((s+r1)...(s+rk))."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value, stack


@cache
def series_reach(order: int) -> tuple[float, int]:
    """The largest (rk - r1) t that the series serves, and the terms that it needs there.

    Beyond it the recurrence subtracts numbers that differ enough to lose under three digits over all orders.
    """
    reach = min(max((order - 2) ** 2, 1) / 2, 40.0)
    terms, term = 1, 1.0
    while term > 2e-17:
        term *= reach / terms
        terms += 1
    return reach, terms - 1


class Convolutions:
    """E for any choice among `rates`, at the times `t[time, set]`. Rate 0 is the constant 0."""

    def __init__(self, rates: Sequence[Value], t: Array) -> None:
        self.rates, self.t = list(rates), t
        self.known: dict[tuple[int, ...], Value] = {(0,): 1.0}
        self.rank = [getattr(rate.real, "flat", [rate.real])[0] for rate in rates]
        self.is_real = np.result_type(t, *rates).kind != "c"

    def __call__(self, chosen: tuple[int, ...]) -> Value:
        key = tuple(sorted(chosen, key=self.rank.__getitem__))
        if key not in self.known and not self._ascends(key):
            # The order differs between parameter sets, so each set sorts its own.
            self.rates.extend(np.sort(stack([self.rates[index] for index in key]), axis=0))
            self.known[key] = self._ascending(tuple(range(len(self.rates) - len(key), len(self.rates))))
        return self._ascending(key)

    def _ascends(self, key: tuple[int, ...]) -> bool:
        steps = (self.rates[b].real - self.rates[a].real for a, b in pairwise(key) if a != b)
        return all(step.min() >= 0 for step in steps if getattr(step, "ndim", 0))

    def _ascending(self, key: tuple[int, ...]) -> Value:
        if key not in self.known:
            self.known[key] = self._evaluate(key)
        return self.known[key]

    def _evaluate(self, key: tuple[int, ...]) -> Array:
        t, slowest = self.t, self.rates[key[0]]
        if len(key) == 1:
            exponent = -slowest * t
            return np.exp(exponent, out=exponent)
        spread = self.rates[key[-1]] - slowest
        if len(key) == 2 and self.is_real:
            closing = -np.maximum(spread, 1e-150)
            rise = closing * t
            np.expm1(rise, out=rise)
            rise *= 1 / closing
            if key[0]:
                rise *= self._ascending(key[:1])
            return rise
        reach, terms = series_reach(len(key))
        # Judged first by the time alone, which is far cheaper than by every time and set.
        rows = (np.asarray(spread.real).min() * t.real.min(1) <= reach).nonzero()[0]
        near = spread.real * t.real[rows] <= reach
        if len(rows) == len(t) and near.all():
            return self._series(key, t, terms)
        value = self._ascending(key[:-1]) - self._ascending(key[1:])
        value *= 1 / np.asarray(spread)
        if len(rows):
            value[rows] = np.where(near, self._series(key, t[rows], terms), value[rows])
        return value

    def _series(self, key: tuple[int, ...], t: Array, terms: int) -> Array:
        """t^(k-1) exp(-rk t) sum_j h_j(rk - r) t^j / (k-1+j)!, whose terms are all positive.

        h_j is the sum of all products of j of its arguments, with repeats.
        """
        degree, fastest = len(key) - 1, self.rates[key[-1]]
        longest = t.real.max()
        if longest == 0:
            terms = 1
        scale = (fastest - self.rates[key[0]]).real + 1 / max(longest, 1e-150)
        sums: list[Value] = [1.0] + [0.0] * (terms - 1)
        for index in key[:-1]:
            distance = (fastest - self.rates[index]) / scale
            for j in range(1, terms):
                sums[j] = sums[j] + distance * sums[j - 1]
        scaled = scale * t
        total = scaled * (0 * sums[-1])
        for j in reversed(range(terms)):
            total *= scaled
            total += sums[j] * (1 / math.factorial(degree + j))
        # The power is taken last, because t^(k-1) alone may overflow.
        return total * (t * np.exp(-fastest / degree * t)) ** degree
