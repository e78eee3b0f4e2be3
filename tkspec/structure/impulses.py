"""A linear model's inputs, as jumps of its states and sources at certain instants.

The Laplace transform of a curve is a sum of terms exp(-s T) R(s), one for each instant T, with R rational. The curve
determines each T and each R. So inputs that act at different instants can be told apart, and those that always act
together cannot.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy

from tkspec.expressions import TIME
from tkspec.structure.budget import Unsupported
from tkspec.structure.rational_form import SYMPY_STEPS, RationalForm, terms_of
from tkspec.symbolic.forcing import DoseForcing, ExposureForcing
from tkspec.symbolic.rate_matrix import RateMatrix
from tkspec.system.definitions import dependents
from tkspec.system.parts import Dose, Exposure, Points

Jump = dict[int, sympy.Expr]  # by node of the rate matrix
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


@dataclass(frozen=True)
class _Train:
    """Jumps at `first`, and then at intervals. `jump` takes the number of the repeat, from 0."""

    first: Any
    every: Any
    count: Any
    jump: Callable[[int], Jump]

    def repeat_at(self, time: sympy.Expr) -> int | None:
        repeat = sympy.factor_terms(time - self.first) / sympy.factor_terms(self.every)
        return int(repeat) if repeat.is_Integer and 0 <= repeat < self.count else None

    def samples(self) -> list[sympy.Expr]:
        """The first few instants, and the last."""
        repeats = {0, 1, 2, *([self.count - 1] if self.count.is_finite else [])}
        return [_added(self.first + repeat * self.every) for repeat in sorted(repeats) if 0 <= repeat < self.count]

    def following(self, time: sympy.Expr) -> list[sympy.Expr]:
        passed = (time - self.first) / self.every
        return [_added(self.first + (passed // 1 + 1) * self.every)] if passed.is_Rational and passed >= 0 else []


class Impulses:
    """`jumps` has the whole jump at enough instants to show every way in which the inputs coincide.

    If `may_swap`, unknown instants of different inputs might change places, which the algebra does not consider.
    """

    def __init__(self, matrix: RateMatrix, form: RationalForm, start: Jump) -> None:
        self.form, self.system = form, matrix.system
        inputs = [list(self._of_exposure(each)) for each in matrix.forcing.exposures]
        inputs += [list(self._of_dose(dose, feed)) for feed in matrix.forcing.doses for dose in feed.doses]
        trains = [train for each in inputs for train in each if train.count > 0]
        timings = {tuple((train.first, train.every, train.count) for train in each) for each in inputs}
        timings = {each for each in timings if any(part.free_symbols for train in each for part in train)}
        if len(timings) > 1 and any(train.every.free_symbols for train in trains):
            raise Unsupported("an unknown interval stands beside other unknown times")
        delays = {first.as_coeff_Add()[1] for each in timings for first, _, _ in each if first.free_symbols}
        self.may_swap = len(timings) > 1 and len(delays) > 1
        self.jumps = self._merged([_Train(_ZERO, _ZERO, _ONE, lambda _: start), *trains])

    def _merged(self, trains: list[_Train]) -> dict[sympy.Expr, Jump]:
        repeating = [train for train in trains if train.count > 1]
        found: dict[sympy.Expr, list[Jump]] = defaultdict(list)
        for train in trains:
            self.form.budget.spend(SYMPY_STEPS * (1 + 4 * len(repeating)))
            for time in train.samples():
                found[time] += [train.jump(0)] if train.count == 1 else []
                for later in (later for other in repeating for later in other.following(time)):
                    found[later] += []
        for time, jumps in found.items():
            self.form.budget.spend(SYMPY_STEPS * len(repeating))
            jumps += [train.jump(repeat) for train in repeating if (repeat := train.repeat_at(time)) is not None]
        return {time: self._total(jumps) for time, jumps in found.items()}

    def _total(self, jumps: list[Jump]) -> Jump:
        parts = defaultdict(list)
        for jump in jumps:
            for node, size in jump.items():
                parts[node].append(self.form.numbered(size))
        return {node: total for node, sizes in parts.items() if (total := sympy.Add(*sizes)) != 0}

    def _time(self, time: sympy.Expr) -> Any:
        return _added(self.form.numbered(self.form(time)))

    def _train(self, first: sympy.Expr, each: Exposure | Dose, jump: Callable[[int], Jump]) -> _Train:
        every, count = self._time(each.every), self._time(each.count)
        if count.free_symbols:
            raise Unsupported("a count is unknown")
        return _Train(self._time(first), every, count if every != 0 else min(count, _ONE), jump)

    def _of_dose(self, dose: Dose, feed: DoseForcing) -> Iterator[_Train]:
        if self.form(dose.over) == 0 or feed.source is None:
            bolus = self._total([{node: self.form(factor * dose.amount)} for node, factor in dose.arrivals])
            yield self._train(dose.at, dose, lambda _: bolus)
        else:
            source, rate = feed.source, self.form(dose.amount / dose.over)
            yield self._train(dose.at, dose, lambda _: {source: rate})
            yield self._train(dose.at + dose.over, dose, lambda _: {source: -rate})

    def _of_exposure(self, feed: ExposureForcing) -> Iterator[_Train]:
        exposure = feed.exposure
        if isinstance(exposure.level, Points):
            yield from self._of_series(exposure, exposure.level, feed.source)
            return
        timed = dependents([TIME], self.system.definitions) - {TIME}
        if any(source.value.free_symbols & timed for source in exposure.sources):
            raise Unsupported(f"the level of {exposure.name} is too involved")

        def jump(edge: sympy.Expr, sign: int, repeat: int) -> Jump:
            clock = edge - exposure.start if exposure.restart else edge + repeat * exposure.every
            time = _ZERO if self._time(clock) == 0 else clock
            sources = enumerate(exposure.sources, feed.source)
            return {node: sign * self.form(source.value.xreplace({TIME: time})) for node, source in sources}

        yield self._train(exposure.start, exposure, partial(jump, exposure.start, 1))
        if self.form(exposure.until) != sympy.oo:
            yield self._train(exposure.until, exposure, partial(jump, exposure.until, -1))

    def _of_series(self, exposure: Exposure, series: Points, source: int) -> Iterator[_Train]:
        """Each piece of the series is switched on and off again, as far as it lies in the window."""
        if exposure.every != 0 and not exposure.restart:
            raise Unsupported(f"the series of {exposure.name} is switched on and off")
        self.form.budget.spend(10 * SYMPY_STEPS * len(series.times))
        start, until = self._time(exposure.start), self._time(exposure.until)
        times = [self._time(time) + (start if exposure.restart else 0) for time in series.times]
        if any(each.free_symbols for each in (start, until, *times)):
            raise Unsupported(f"the series of {exposure.name} has unknown times")
        values = [self.form(value) for value in series.values]
        for index, (begin, end) in enumerate(zip(times, [*times[1:], sympy.oo], strict=True)):
            if (low := max(begin, start)) < (high := min(end, until)):
                has_slope = series.linear and end.is_finite
                slope = (values[index + 1] - values[index]) / (end - begin) if has_slope else _ZERO
                for time, sign in ((low, 1), (high, -1))[: 1 + high.is_finite]:
                    jump = {source: sign * (values[index] + slope * (time - begin))}
                    jump |= {source + 1: sign * slope} if has_slope else {}
                    yield self._train(time, exposure, partial(_same, jump))


def _same(jump: Jump, _: int) -> Jump:
    return jump


def _added(time: sympy.Expr) -> sympy.Expr:
    """In a form in which equal times look alike."""
    return sympy.Add(*terms_of(time))
