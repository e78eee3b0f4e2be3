"""`ClosedForm` as kernels for one model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from tkspec.codegen.runtime.arrays import Value
from tkspec.codegen.runtime.convolution import series_reach
from tkspec.codegen.runtime.dual_numbers import Dual
from tkspec.codegen.runtime.linear_driver import AFTER_EVENT, INTERVAL
from tkspec.codegen.runtime.linear_kernels import Rows, TooLargeError
from tkspec.codegen.runtime.traced_numbers import value_of

TRACED_PRODUCTS = 3000  # for the coefficients of all series, which is about a second of compiling

RateNames = tuple[str, ...]


class Spread(NamedTuple):
    """What E of some rates needs of them. Its series is in powers of `scale` times the time."""

    lowest: Callable[[], Value]
    highest: Callable[[], Value]
    inverse: Callable[[], Value]
    scale: Callable[[], Value]
    series: list[Callable[[], Value]]


def without(names: RateNames, name: str) -> RateNames:
    return names[: names.index(name)] + names[names.index(name) + 1 :]


class TracedClosedForm:
    """Each lane has its own order of the rates, so E is found for every subset of a term's rates, from the smallest."""

    def __init__(
        self, rows: Rows, names: Sequence[str], rates: Mapping[str, Value], terms: Mapping[tuple[str, str], Any]
    ) -> None:
        self.rows, self.worth, self.most_powers = rows, 2, 0
        node, rates = {name: index for index, name in enumerate(names)}, {"0": 0.0, **rates}
        self.rates = {name: rows.keep(rate) for name, rate in rates.items()}
        self.fastest = reduce(rows.tracer.maximum, [abs(value_of(rate)) for rate in rates.values()])
        self.terms: dict[tuple[int, int], list[tuple[Callable[[], Value], RateNames]]] = {}
        for (target, start), listed in terms.items():
            for factor, *_ in listed:
                rows.insist(value_of(factor) <= 1e155)
            kept = self.terms[node[target], node[start]] = [(rows.keep(f), tuple(sorted(rest))) for f, *rest in listed]
            if rows.carried > rows.size and node[target] < rows.states:  # an integral is one more rate, of 0
                self.terms[rows.size + node[target], node[start]] = [(f, tuple(sorted(("0", *r)))) for f, r in kept]
        self.terms |= {(area, area): [(rows.keep(1.0), ("0",))] for area in range(rows.size, rows.carried)}
        self.spreads: dict[RateNames, Spread] = {}
        self.cost, self.products = 30 * len(rates) + sum(map(len, self.terms.values())), 0
        for listed in self.terms.values():
            for _, chosen in listed:
                self._prepare(chosen, rates)
        self.entries = {pair: rows.reserve(1) for pair in self.terms}
        self.direct = {pair: rows.reserve(1) for pair in self.terms}

    def _prepare(self, chosen: RateNames, rates: Mapping[str, Value]) -> None:
        if chosen in self.spreads or len(set(chosen)) == 1:
            return
        rows, order, length = self.rows, len(chosen), series_reach(len(chosen))[1]
        self.cost, self.products = self.cost + length + 5 * order, self.products + length * order
        if self.products > TRACED_PRODUCTS:
            raise TooLargeError
        values = {name: value_of(rates[name]) for name in chosen}
        lowest, highest = (reduce(pick, values.values()) for pick in (rows.tracer.minimum, rows.tracer.maximum))
        top = self._of(highest, values, rates.__getitem__)
        # Equal rates may differ in their derivatives, so the two ends must not be the same one.
        scale = spread = top - self._of(lowest, dict(reversed(values.items())), rates.__getitem__)
        sums: list[Value] = [1.0] * length
        if order > 2:  # as in `Convolutions._series`
            scale, sums[1:] = rows.tracer.maximum(value_of(spread), 1e-150), [0.0] * (length - 1)
            shrink = rows.tracer.reciprocal(scale)
            for name in chosen:
                distance = (top - rates[name]) * shrink
                for j in range(1, length):
                    sums[j] = sums[j] + distance * sums[j - 1]
        series = [rows.keep(total * (1 / math.factorial(order - 1 + j))) for j, total in enumerate(sums)]
        self.spreads[chosen] = Spread(*map(rows.keep, (lowest, highest, rows.m.divide(1.0, spread), scale)), series)  # type: ignore[call-arg,arg-type]
        for name in values:
            self._prepare(without(chosen, name), rates)

    def _of(self, wanted: Value, values: Mapping[str, Value], find: Callable[[str], Value]) -> Value:
        """In each lane, what belongs to the first rate whose value is `wanted`."""
        *others, last = values
        return self.rows.m.select([wanted == values[name] for name in others], [*map(find, others)], find(last))

    def _decay(self, rate: Value, t: Value) -> Value:
        """exp(-rate t), put right for the rounding of its exponent, which differences of E would magnify."""
        if isinstance(rate, float) and rate == 0:
            return 1.0
        tracer, exponent = self.rows.tracer, -(rate * t)
        value = tracer.exp(value_of(exponent))
        value = value - value * tracer.fused(value_of(rate), value_of(t), value_of(exponent))
        return Dual(value, value * exponent.change) if isinstance(exponent, Dual) else value

    def _convolution(self, chosen: RateNames, t: Value, known: dict[RateNames, Value]) -> Value:
        if chosen in known:
            return known[chosen]
        degree, values = len(chosen) - 1, {name: value_of(self.rates[name]()) for name in chosen}
        if degree == 0:
            found = self._decay(self.rates[chosen[0]](), t)
        elif len(values) == 1:
            found = t**degree * self._convolution(chosen[:1], t, known) * (1 / math.factorial(degree))
        else:
            rows, spread = self.rows, self.spreads[chosen]
            scaled, alone = spread.scale() * t, {name: self._convolution((name,), t, known) for name in values}

            def by_series() -> list[Value]:
                series = rows.tracer.polynomial(scaled, [each() for each in spread.series]) * t**degree
                return rows.planes([series * self._of(spread.highest(), values, alone.__getitem__)])

            slow, fast = (
                self._of(end(), values, lambda name: self._convolution(without(chosen, name), t, known))
                for end in (spread.highest, spread.lowest)
            )
            is_near, far = value_of(scaled) <= series_reach(len(chosen))[0], (slow - fast) * spread.inverse()
            (found,) = rows.numbers(rows.tracer.where_any(is_near, by_series, rows.planes([far])))
        known[chosen] = found
        return found

    def _matrix(self, v: Any, first: Any) -> None:
        known: dict[RateNames, Value] = {}
        t = self.rows[INTERVAL]
        entries = [sum(f() * self._convolution(chosen, t, known) for f, chosen in each) for each in self.terms.values()]
        self.rows.put(first, entries)

    def square(self, v: Any) -> None:
        """It needs no powers."""

    def form(self, v: Any) -> None:
        self.rows.tracer.call(self._matrix, min(self.entries.values()))

    def advance(self) -> list[Value]:
        rows = self.rows
        rows.tracer.call(self._matrix, min(self.direct.values()))
        return rows.product(self.direct, rows.vector(AFTER_EVENT, rows.carried))
