"""The local verdicts, from the rank of the Jacobian of the Markov parameters C A^k b.

They are the curves' derivatives just after each jump, and the first 2n of them determine a transfer function of
order n. So this is the rank of the sensitivities, with no rounding: floats lose it beyond about ten parameters.
"""

from __future__ import annotations

import decimal
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.structure.arithmetic import MODULAR, Decimals, Dual, Echelon, Point, Vector
from tkspec.structure.budget import Budget
from tkspec.structure.state_space import Run, StateSpace


def jacobian_rows(
    space: StateSpace, point: Point, budget: Budget, names: Collection[str] | None = None
) -> Iterator[tuple[str, Vector]]:
    """Each row with the name of its series: one of `names`, or else one that is observed."""
    for run in space.runs:
        chosen = [name for name in run.readings if name in (run.observed if names is None else names)]
        for time, jump in run.jumps:
            responding: dict[str, None] = {}
            for name, row in _responses(run, jump, chosen, point, budget):
                yield name, row[1:]
                if row[0]:
                    responding[name] = None
            yield from ((name, point.gradient(time)) for name in responding if time.free_symbols)


def _responses(run: Run, jump: dict, names: list[str], point: Point, budget: Budget) -> Iterator[tuple[str, Vector]]:
    """Each Markov parameter, followed by its gradient."""
    place = {node: at for at, node in enumerate(run.between(jump, (run.readings[name] for name in names)))}
    rates = [(place[i], place[j], point.dual(rate)) for (i, j), rate in run.rates.items() if i in place and j in place]
    readings = [
        (at, place[node], point.dual(factor))
        for at, name in enumerate(names)
        for node, factor in run.readings[name].items()
        if node in place
    ]
    start = [(place[node], 0, point.dual(size)) for node, size in jump.items() if node in place]
    state = _times(start, np.eye(1, 1 + point.size, dtype=int).astype(object), len(place), point, budget)
    for _ in range(2 * len(place)):
        yield from zip(names, _times(readings, state, len(names), point, budget).tolist(), strict=True)
        state = _times(rates, state, len(place), point, budget)


def _times(matrix: list[tuple[int, int, Dual]], vector: Array, height: int, point: Point, budget: Budget) -> Array:
    """The first column of a vector is its value, and the others are its derivatives."""
    budget.spend((len(matrix) / 2 + height) * (6 + point.size * point.field.cost / 2))
    product = np.zeros((height, 1 + point.size), object)
    for row, column, (value, slopes) in matrix:
        product[row] += vector[column] * value
        for variable, slope in slopes.items():
            product[row, 1 + variable] += slope * vector[column, 0]
    return point.field.reduce(product)


def jumping_series(space: StateSpace, point: Point) -> list[str]:
    """The observed series that are not continuous at some unknown instant."""
    found = (
        name
        for run in space.runs
        for time, jump in run.jumps
        for name in (run.observed if time.free_symbols else ())
        if MODULAR.reduce(
            sum(point.dual(c)[0] * point.dual(jump[i])[0] for i, c in run.readings[name].items() if i in jump)
        )
    )
    return list(dict.fromkeys(found))


class LocalRank:
    """At one point, modulo a prime. `kernel` has the directions in which no curve changes, by the variable to hold."""

    def __init__(self, space: StateSpace, point: Point, budget: Budget) -> None:
        self.point, echelon = point, Echelon(point.field, point.size, budget)
        self.pivots: dict[int, int] = {}  # by the number of each row that raised the rank
        for number, (_, row) in enumerate(jacobian_rows(space, point, budget)):
            if (pivot := echelon.add(row)) is not None:
                self.pivots[number] = pivot
                if len(echelon) == point.size:
                    break
        self.rank, self.kernel = len(echelon), echelon.kernel()
        self.undetermined = {at for direction in self.kernel.values() for at, each in enumerate(direction) if each}
        self.idle = {at for at in self.kernel if not any(row[at] for row in echelon.rows.values())}


def real_kernel(space: StateSpace, values: Sequence[Fraction], budget: Budget) -> Array:
    """The kernel at these values, as rows of floats. The precision doubles until two results agree."""
    exact = LocalRank(space, space.point(MODULAR, values), budget)
    is_used = np.array([[each != 0 for each in row] for row in exact.kernel.values()]).reshape(-1, len(values))
    digits, previous = 50, None
    while True:
        with decimal.localcontext(decimal.Context(prec=digits)):
            point = space.point(Decimals(digits), values)
            echelon = Echelon(point.field, point.size, budget)
            try:
                for number, (_, row) in enumerate(jacobian_rows(space, point, budget)):
                    if number in exact.pivots:
                        echelon.add(row, exact.pivots[number])
                found = np.array(list(echelon.kernel().values()), float).reshape(is_used.shape) * is_used
            except ArithmeticError:  # a pivot was lost in rounding
                found = None
        if found is not None and previous is not None and np.allclose(found, previous, rtol=1e-12, atol=0):
            return found
        digits, previous = 2 * digits, found
