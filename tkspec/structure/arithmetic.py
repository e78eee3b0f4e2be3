"""Exact linear algebra, modulo a prime.

A polynomial of degree d that is not 0 vanishes at a random point with a probability of at most d / p (Schwartz and
Zippel). With p = 2^127 - 1, what holds at one random point holds for almost all parameter values.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from tkspec.structure.budget import Budget

PRIME = 2**127 - 1
# Mersenne primes, for results whose fractions are too long to be recovered from a smaller one.
LARGER_PRIMES = tuple(2**power - 1 for power in (521, 1279, 2281, 4423, 9689))

Vector = list[Any]
Dual = tuple[Any, dict[int, Any]]  # a value, and its derivatives by the variables' numbers


class Modular:
    """`cost` is that of one multiplication, in steps."""

    def __init__(self, prime: int = PRIME) -> None:
        self.prime, self.cost = prime, max(1.0, (prime.bit_length() / 300) ** 1.7)

    def number(self, value: Fraction) -> Any:
        return value.numerator * self.inverse(value.denominator) % self.prime

    def reduce(self, value: Any) -> Any:
        return value % self.prime

    def inverse(self, value: Any) -> Any:
        if not value % self.prime:
            raise ZeroDivisionError
        return pow(value, -1, self.prime)

    def dot(self, first: Iterable[int], second: Iterable[int]) -> int:
        return sum(own * its for own, its in zip(first, second, strict=True)) % self.prime

    def fraction(self, value: int) -> Fraction | None:
        """The short fraction with this residue, if it has one (Wang's rational reconstruction)."""
        bound = math.isqrt(self.prime >> 32)  # which leaves a residue that has none one chance in 2^31
        previous, remainder, before, factor = self.prime, value % self.prime, 0, 1
        while remainder > bound:
            quotient, rest = divmod(previous, remainder)
            previous, remainder, before, factor = remainder, rest, factor, before - quotient * factor
        return Fraction(remainder, factor) if abs(factor) <= bound else None


class Decimals:
    """Real numbers, at the precision of the present `decimal` context."""

    def __init__(self, digits: int) -> None:
        self.cost = max(1.0, (digits / 120) ** 1.7)

    def number(self, value: Fraction) -> Any:
        return Decimal(value.numerator) / value.denominator

    def reduce(self, value: Any) -> Any:
        return value

    def inverse(self, value: Any) -> Any:
        return 1 / Decimal(value)


Field = Modular | Decimals
MODULAR = Modular()


class Point:
    """Rational expressions, and their derivatives by `variables`, where each symbol has its value in a field."""

    def __init__(self, field: Field, variables: Sequence[sympy.Symbol], values: Mapping[sympy.Symbol, Any]) -> None:
        self.field, self.size = field, len(variables)
        self.values = [values[each] for each in variables]
        self._known: dict[sympy.Expr, Dual] = {name: (value, {}) for name, value in values.items()}
        self._known |= {name: (values[name], {index: 1}) for index, name in enumerate(variables)}

    def dual(self, node: sympy.Expr) -> Dual:
        if node not in self._known:
            self._known[node] = self._work_out(node)
        return self._known[node]

    def gradient(self, node: sympy.Expr) -> Vector:
        slopes = self.dual(node)[1]
        return [slopes.get(index, 0) for index in range(self.size)]

    def _work_out(self, node: Any) -> Dual:
        field = self.field
        if node.is_Rational:
            return field.number(Fraction(node.p, node.q)), {}
        if node.is_Pow:
            (base, slopes), power = self.dual(node.base), int(node.exp)
            lower = field.inverse(base) ** (1 - power) if power < 0 else base ** (power - 1)
            return field.reduce(lower * base), {at: field.reduce(power * lower * each) for at, each in slopes.items()}
        value, slopes = self.dual(node.args[0])
        for other, its_slopes in map(self.dual, node.args[1:]):
            own, its = (1, 1) if node.is_Add else (other, value)
            slopes = {
                at: field.reduce(own * slopes.get(at, 0) + its * its_slopes.get(at, 0)) for at in slopes | its_slopes
            }
            value = field.reduce(value + other if node.is_Add else value * other)
        return value, slopes


class Echelon:
    """The reduced row echelon form of the rows added so far. A pivot is the first column that can be one."""

    def __init__(self, field: Field, width: int, budget: Budget) -> None:
        self.field, self.width, self.budget = field, width, budget
        self.rows: dict[int, Vector] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, row: Iterable[Any], pivot: int | None = None) -> int | None:
        """The row's pivot, or None if it depends on the others. In real numbers, the pivot must be given."""
        rest, reduce = list(row), self.field.reduce
        self.budget.spend(self.width / 4)
        for column, other in self.rows.items():
            if factor := reduce(rest[column]):
                self.budget.spend(self.width * self.field.cost / 2)
                rest = [own - factor * its for own, its in zip(rest, other, strict=True)]
        if pivot is None and (pivot := next((at for at, each in enumerate(rest) if reduce(each)), None)) is None:
            return None
        inverse = self.field.inverse(reduce(rest[pivot]))
        # What must be 0 or 1 is made exactly so. Rounding errors there would grow with every further row.
        rest = [0 if at < pivot or at in self.rows else reduce(each * inverse) for at, each in enumerate(rest)]
        rest[pivot] = 1
        for column, other in self.rows.items():
            if factor := other[pivot]:
                self.budget.spend(self.width * self.field.cost)
                self.rows[column] = [reduce(own - factor * its) for own, its in zip(other, rest, strict=True)]
        self.rows[pivot] = rest
        return pivot

    def kernel(self) -> dict[int, Vector]:
        """For each column without a pivot: the null vector that is 1 there, and 0 in the other such columns."""
        free = (column for column in range(self.width) if column not in self.rows)
        return {
            column: [
                self.field.reduce(-self.rows[at][column]) if at in self.rows else int(at == column)
                for at in range(self.width)
            ]
            for column in free
        }


def as_fraction(value: float) -> Fraction:
    """The number that a float stands for: 0.1 is 1/10, and 0.041666666666666664 is 1/24."""
    written = Fraction(f"{value:.15g}")
    if float(written) == value:
        return written
    simple = Fraction(value).limit_denominator(10**5)
    return simple if abs(simple - value) <= 4e-16 * abs(value) else written
