"""Sparse polynomials modulo a prime, and determinants of them. Every operation pays into a budget.

sympy's own cannot be interrupted. A polynomial here is a dict from monomials to coefficients. A monomial is one
integer, packed so that multiplying two is adding them, and comparing them gives the graded reverse lexical order.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from tkspec.structure.arithmetic import Modular
from tkspec.structure.budget import Budget, OverBudget

Polynomial = dict[int, int]

_BITS = 16  # for each exponent. The highest stays clear, to show a borrow.
_FIELD = 2**_BITS - 1
_HIGHEST_DEGREE = 2 ** (_BITS - 3)


class Ring:
    """A monomial is its degree, shifted past all exponents, less the packed exponents."""

    def __init__(self, size: int, field: Modular, budget: Budget) -> None:
        self.size, self.field, self.prime, self.budget = size, field, field.prime, budget
        self._shift = _BITS * size
        self._exponents = (1 << self._shift) - 1
        self.borrows = sum(1 << (_BITS * (at + 1) - 1) for at in range(size))

    def variable(self, index: int) -> int:
        return (1 << self._shift) - (1 << (_BITS * index))

    def exponent(self, monomial: int, index: int) -> int:
        return (-monomial >> (_BITS * index)) & _FIELD

    def degree(self, monomial: int) -> int:
        return -(-monomial >> self._shift)

    def divides(self, divisor: int, monomial: int) -> bool:
        return not (divisor - monomial) & self.borrows

    def lcm(self, first: int, second: int) -> int:
        own, its = -first & self._exponents, -second & self._exponents
        is_higher = ((own | self.borrows) - its) & self.borrows
        mask = is_higher - (is_higher >> (_BITS - 1))
        highest = (own & mask) | (its & ~mask)
        if (degree := highest % _FIELD) > _HIGHEST_DEGREE:
            raise OverBudget
        return (degree << self._shift) - highest

    def sum(self, terms: Iterable[tuple[int, Polynomial]]) -> Polynomial:
        """Of multiples of polynomials."""
        return self.products(({0: factor}, each) for factor, each in terms)

    def times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        return self.products([(first, second)])

    def products(self, pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
        """Their sum."""
        total: Polynomial = {}
        for first, second in pairs:
            self.budget.spend(3 + len(first) * len(second) * (self.field.cost + self.size / 100))
            for own, factor in first.items():
                for its, coefficient in second.items():
                    total[own + its] = total.get(own + its, 0) + factor * coefficient
        if total and self.degree(max(total)) > _HIGHEST_DEGREE:
            raise OverBudget
        return {monomial: rest for monomial, each in total.items() if (rest := each % self.prime)}

    def value(self, polynomial: Polynomial, values: Sequence[int]) -> int:
        """The variables past `values` must not occur."""
        self.budget.spend(len(polynomial) * len(values) * self.field.cost / 2)
        total = 0
        for monomial, term in polynomial.items():
            for index, value in enumerate(values):
                if power := self.exponent(monomial, index):
                    term = term * value**power % self.prime
            total += term
        return total % self.prime

    def by_powers(self, polynomial: Polynomial, index: int) -> list[Polynomial]:
        """The coefficients of one variable's powers, from the 0th up."""
        found: list[Polynomial] = []
        for monomial, coefficient in polynomial.items():
            power = self.exponent(monomial, index)
            found += [{} for _ in range(power + 1 - len(found))]
            found[power][monomial - power * self.variable(index)] = coefficient
        return found

    def determinant(self, rows: Sequence[Mapping[int, Polynomial]]) -> Polynomial:
        """By minors, row after row. A sparse matrix has few sets of columns that can still be completed."""
        last_row = {column: number for number, row in enumerate(rows) for column in row}
        minors: dict[int, Polynomial] = {0: {0: 1}}
        for number, row in enumerate(rows):
            due = sum(1 << column for column, last in last_row.items() if last <= number)
            signed = {column: (entry, self.sum([(-1, entry)])) for column, entry in row.items()}
            parts: dict[int, list[tuple[Polynomial, Polynomial]]] = {}
            self.budget.spend(len(minors) * len(row) + len(rows))
            for used, minor in minors.items():
                for column, entries in signed.items():
                    if not used >> column & 1 and (used | 1 << column) & due == due:
                        entry = entries[(used >> column).bit_count() % 2]
                        parts.setdefault(used | 1 << column, []).append((entry, minor))
            minors = {used: self.products(pairs) for used, pairs in parts.items()}
        return next(iter(minors.values()), {})
