"""Local verdicts from the singular values of a solver's sensitivities, for any model that can be solved.

Rounding blurs this rank. So it is taken at several points, and a result without a clear gap says so.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import Message, TkspecError
from tkspec.expressions import symbol
from tkspec.spec import Model
from tkspec.structure.findings import (
    IDENTIFIABLE,
    UNIDENTIFIABLE,
    Combination,
    Findings,
    Remedy,
    in_order_of_holding,
    nearby,
    overall,
)

# For rows of parameter values: each series' values [set, point] and their derivatives [set, point, parameter].
Sensitivities = Callable[[Array], Mapping[str, tuple[Array, Array]]]

_POINTS = 4
_GAP = 1e3  # between the least singular value that counts and the greatest that does not


class _Sample(NamedTuple):
    values: Array
    rows: dict[str, Array]  # by series: the change in each point, over the series' peak, for relative changes


class NumericRank:
    """`noise` is the solver's error in a sensitivity, relative to its series' peak."""

    def __init__(
        self, model: Model, values: Mapping[str, float], observed: Sequence[str], solve: Sensitivities, noise: float
    ) -> None:
        self.model, self.names, self.observed, self.solve, self.noise = model, list(values), observed, solve, noise
        self.share = max(1e-4, 10 * noise)  # of a flat direction, from which on a parameter takes part in it
        self._nearby = nearby(model, values)
        samples = self._samples(_POINTS) or self._samples(2 * _POINTS) or self._solved([dict(values)])
        if not samples:
            raise TkspecError(
                "the observed series have no finite sensitivities near the model's values",
                fix="Check that `tkspec run` solves the model.",
                code="not-finite",
            )
        self.best = max(samples, key=self._clarity)
        self.kernel = self._kernel(self.best, observed)
        self.samples = [each for each in samples if len(self._kernel(each, observed)) == len(self.kernel)]
        undetermined, matrix = self._undetermined(self.kernel), self._matrix(self.best, observed)
        order = in_order_of_holding(model, self.names)[::-1]
        held = _reduced(self.kernel[:, [self.names.index(name) for name in order]], self.share)
        self.findings = Findings(
            method="numeric-rank",
            rank=len(self.names) - len(self.kernel),
            verdicts={name: UNIDENTIFIABLE if name in undetermined else IDENTIFIABLE for name in self.names},
            held=[name for name in self.names if order.index(name) in held],
            idle=[name for name, column in zip(self.names, matrix.T, strict=True) if not column.any()],
            flat=(self._named(self.best.values), [self._named(row * self.best.values) for row in self.kernel]),
        )
        self._warn_if_unclear(np.linalg.svd(matrix, compute_uv=False))

    def _named(self, row: Array) -> dict[str, float]:
        return dict(zip(self.names, row.tolist(), strict=True))

    def _samples(self, count: int) -> list[_Sample]:
        return self._solved(list(itertools.islice(self._nearby, count)))

    def _solved(self, sets: list[dict[str, float]]) -> list[_Sample]:
        values = np.array([list(each.values()) for each in sets])
        samples = [_Sample(row, {}) for row in values]
        for name, (curves, slopes) in self.solve(values).items():
            for sample, curve, slope in zip(samples, curves, slopes, strict=True):
                if (at := np.isfinite(curve) & np.isfinite(slope).all(1)).any():
                    peak = max(abs(curve[at]).max(), 1e-290) * np.sqrt(at.sum())
                    sample.rows[name] = slope[at] * sample.values / peak
        return [each for each in samples if each.rows.keys() >= set(self.observed)]

    def _matrix(self, sample: _Sample, series: Sequence[str]) -> Array:
        return np.vstack([*(sample.rows[name] for name in series), np.zeros((len(self.names),) * 2)])

    def _clarity(self, sample: _Sample) -> tuple[int, float]:
        strengths = np.linalg.svd(self._matrix(sample, self.observed), compute_uv=False)
        clear = strengths[strengths > self.noise * max(1, strengths[0])]
        return len(clear), clear.min(initial=np.inf)

    def _kernel(self, sample: _Sample, series: Sequence[str]) -> Array:
        _, strengths, rows = np.linalg.svd(self._matrix(sample, series), full_matrices=False)
        return rows[strengths <= self.noise * max(1, strengths[0])]

    def _undetermined(self, kernel: Array) -> list[str]:
        return [name for name, column in zip(self.names, kernel.T, strict=True) if np.linalg.norm(column) > self.share]

    def _warn_if_unclear(self, strengths: Array) -> None:
        rank, floor = self.findings.rank, self.noise * max(1, strengths[0])
        least = strengths[rank - 1] if rank else np.inf
        greatest = strengths[rank] if rank < len(strengths) else 0.0
        if least < 10 * floor or least < _GAP * greatest or greatest > floor / 10:
            text = (
                "the rank is in doubt: the singular values of the sensitivities fade into the solver's error without "
                "a gap, so a verdict may be wrong either way; no real data would determine such weak directions"
            )
            self.findings.warnings.append(Message(text, code="rank-unclear"))

    def find_combinations(self) -> None:
        """Products of powers, and sums, with small whole coefficients."""
        found = self.findings
        alone = [name for name in self.names if found.verdicts[name] != UNIDENTIFIABLE]
        found.combinations = [Combination(symbol(name), IDENTIFIABLE) for name in alone]
        if len(alone) == found.rank:
            return
        more = self._samples(min(len(self.names) - len(alone), 12))
        self.samples += [each for each in more if len(self._kernel(each, self.observed)) == len(self.kernel)]
        gradients = [np.eye(len(self.names))[self.names.index(name)] for name in alone]
        for expression, gradient in sorted(self._candidates(), key=lambda each: np.count_nonzero(each[1])):
            if np.linalg.matrix_rank(np.array([*gradients, gradient]), 1e-9) > len(gradients):
                gradients.append(gradient)
                found.combinations.append(Combination(expression, IDENTIFIABLE))
        if len(gradients) < found.rank:
            text = "the curves determine further combinations, but no short form of them was found"
            found.notes.append(Message(text, code="long-form"))

    def _candidates(self) -> Iterator[tuple[sympy.Expr, Array]]:
        """Each with its gradient by the parameters' logarithms."""
        names = [*self.findings.held, *(n for n in self._undetermined(self.kernel) if n not in self.findings.held)]
        columns = [self.names.index(name) for name in names]
        kernels = [self._kernel(each, self.observed)[:, columns] for each in self.samples]
        for is_sum in (False, True) if len(self.samples) > 2 else ():
            scales = [each.values[columns] if is_sum else np.ones(len(names)) for each in self.samples]
            rows = np.vstack([kernel * scale / scales[0] for kernel, scale in zip(kernels, scales, strict=True)])
            pivots = _reduced(rows, self.share)
            for free in (at for at in range(len(names)) if at not in pivots):
                vector = np.eye(len(names))[free]
                vector[list(pivots)] = [-row[free] if abs(row[free]) > self.share else 0 for row in pivots.values()]
                exact = vector / scales[0] * scales[0][free]
                ratios = [Fraction(each).limit_denominator(4) for each in exact]
                if np.allclose(np.array(ratios, float), exact, rtol=self.share, atol=0) and abs(exact).max() <= 4:
                    terms = [(symbol(name), sympy.Rational(each)) for name, each in zip(names, ratios, strict=True)]
                    gradient = np.zeros(len(self.names))
                    gradient[columns] = np.array(ratios, float) * (self.best.values[columns] if is_sum else 1)
                    found = sympy.Add(*(a * b for a, b in terms)) if is_sum else sympy.Mul(*(a**b for a, b in terms))
                    yield found, gradient / np.linalg.norm(gradient)

    def find_remedies(self) -> None:
        before = self._undetermined(self.kernel)
        further = [name for name in self.best.rows if name not in self.observed and before]
        kernels = {("measure", name): self._kernel(self.best, [*self.observed, name]) for name in further}
        for name in before:
            rest = np.linalg.svd(self.kernel[:, [self.names.index(name)]].T)[2][1:]
            kernels["fix", name] = rest @ self.kernel
        for (action, name), kernel in kernels.items():
            after = self._undetermined(kernel)
            better = tuple(each for each in before if each not in (*after, name))
            if better or not after:
                verdict = overall({each: UNIDENTIFIABLE if each in after else IDENTIFIABLE for each in self.names})
                self.findings.remedies.append(Remedy(action, name, verdict, better))


def _reduced(rows: Array, tolerance: float) -> dict[int, Array]:
    """The reduced row echelon form, by pivot."""
    rest, pivots = list(rows), dict[int, Array]()
    for column in range(rows.shape[1]):
        sizes = [abs(row[column]) for row in rest]
        if max(sizes, default=0) > tolerance:
            row = rest.pop(int(np.argmax(sizes)))
            row = row / row[column]
            rest = [other - other[column] * row for other in rest]
            pivots = {at: other - other[column] * row for at, other in pivots.items()} | {column: row}
    return pivots
