"""Short expressions of the parameters that the curves determine.

An expression is determined if it does not change from one solution to the next. That is a linear condition on the
exponents of a product, and on the coefficients of a polynomial. So the search solves for them, with the shortest
forms first. The transfer functions' own coefficients are candidates too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, reduce
from typing import Any

import sympy

from tkspec.structure.arithmetic import PRIME, Echelon, Modular, Vector
from tkspec.structure.budget import Budget, OverBudget
from tkspec.structure.groebner import Ideal
from tkspec.structure.markov import LocalRank
from tkspec.structure.polynomials import Polynomial
from tkspec.structure.rational_form import SYMPY_STEPS, terms_of
from tkspec.structure.state_space import StateSpace
from tkspec.structure.transfer_functions import TransferFunctions

_MOST_COLUMNS = 400
# A longer expression helps nobody.
_MOST_TERMS = 24
_MOST_NAMES = 60


class _AlongKernel:
    """How a product changes in the directions that leave the curves alone."""

    def __init__(self, rank: LocalRank, field: Modular) -> None:
        self.point, self.directions, self.field = rank.point, list(rank.kernel.values()), field
        self.relative = cache(self._relative)

    def _relative(self, factor: sympy.Expr) -> Vector:
        value, slopes = self.point.dual(factor)
        inverse = self.field.inverse(value) if value else 0
        return [self.field.dot(slopes.values(), (each[at] for at in slopes)) * inverse for each in self.directions]

    def changes(self, factors: Sequence[sympy.Expr]) -> Vector:
        value = math.prod(self.point.dual(each)[0] for each in factors)
        return [value * sum(each) % self.field.prime for each in zip(*map(self.relative, factors), strict=True)]


class _AmongSolutions:
    """How a product changes from one of finitely many solutions to another: its normal form, less the constant."""

    def __init__(self, functions: TransferFunctions, fibre: Ideal) -> None:
        self.functions, self.fibre = functions, fibre

    def changes(self, factors: Sequence[sympy.Expr]) -> Vector:
        rest = self.fibre.remainder(reduce(self.functions.ring.times, map(self.functions.polynomial, factors)))
        return [rest.get(monomial, 0) for monomial in (self.fibre.monomials or [])[1:]]


class CombinationSearch:
    """`chosen` grows as the search goes on, and starts with the variables that are `determined` on their own.

    Known values make long coefficients. If it `met_long_fractions`, a larger field may find more.
    """

    def __init__(self, space: StateSpace, rank: LocalRank, determined: Iterable[int], budget: Budget) -> None:
        assert isinstance(rank.point.field, Modular)
        self.space, self.rank, self.budget, self.field = space, rank, budget, rank.point.field
        self.met_long_fractions = False
        self.chosen: list[sympy.Expr]
        self._spare: list[sympy.Expr]
        self._candidates: dict[sympy.Expr, tuple[int, int]] = {}
        self._choose(space.symbols[at] for at in determined)

    def locally(self, functions: TransferFunctions | None) -> bool:
        """Find as many independent combinations as the rank. Whether that succeeded."""

        @cache
        def probe(seed: int) -> _AlongKernel:
            point = self.space.random_point(seed, self.field)
            return _AlongKernel(LocalRank(self.space, point, self.budget) if seed else self.rank, self.field)

        return self._search(probe, functions, lambda: len(self._span) == self.rank.rank, self._products(probe))

    def globally(self, functions: TransferFunctions, fibre: Ideal) -> bool:
        """Find combinations whose equations have the solutions of `fibre` and no others. Whether that succeeded."""
        point = self.rank.point

        @cache
        def probe(seed: int) -> _AmongSolutions:
            own = self.space.random_point(seed, self.field)
            return _AmongSolutions(functions, functions.fibre(own, ()) if seed else fibre)

        def is_done() -> bool:
            if len(self._span) < self.rank.rank:
                return False
            ideal = functions.ideal(functions.equal(each, point) for each in self.chosen)
            while ideal.count != fibre.count and self._spare:
                if ideal.remainder(equation := functions.equal(spare := self._spare.pop(0), point)):
                    self.chosen.append(spare)
                    ideal = Ideal(functions.ring, [equation], within=ideal)
            return ideal.count == fibre.count

        return self._search(probe, functions, is_done, iter(()))

    def _search(
        self,
        probe: Callable[[int], Any],
        functions: TransferFunctions | None,
        is_done: Callable[[], bool],
        products: Iterator[sympy.Expr],
    ) -> bool:
        left, coefficients = self.budget.left, []
        with suppress(OverBudget):
            if is_done():
                return True
            terms = self._terms()
            changing = [term for term in terms if any(probe(0).changes([term]))]
            self._choose([*products, *self._polynomials(probe, changing, 1)])
            if is_done():
                return True
            if functions:
                coefficients = [each for each in self._coefficients(functions) if not any(probe(0).changes([each]))]
            simple = [term for term in terms if term in changing or term.is_Symbol]
            for factors, degree in ((changing, 2), (simple, 2), (changing, 3), (changing, 4)):
                # Where only the rank counts, a coefficient serves at once. Higher degrees are seldom shorter.
                self._choose([*self._polynomials(probe, factors, degree), *(coefficients if self.rank.kernel else ())])
                if is_done() or self._needs_larger_field:
                    break
        self.budget.left = left / 2
        self._choose(coefficients)
        with suppress(OverBudget):
            return is_done()
        return False

    @property
    def _needs_larger_field(self) -> bool:
        return self.met_long_fractions and self.field.prime == PRIME

    def _choose(self, candidates: Iterable[sympy.Expr]) -> None:
        """Start again with these too. The shortest are taken, as long as they raise the rank."""
        self._candidates |= {each: length for each in candidates if (length := _length(each))[0] <= _MOST_NAMES}
        self.chosen, self._spare = [], []
        self._span = Echelon(self.field, len(self.space.symbols), Budget(math.inf))
        for each in sorted(self._candidates, key=self._candidates.__getitem__):
            is_new = self._span.add(self.rank.point.gradient(each)) is not None
            (self.chosen if is_new else self._spare).append(each)

    def _entries(self) -> list[sympy.Expr]:
        return [entry for run in self.space.runs for entry in run.entries() if self._is_open(entry)]

    def _is_open(self, expression: sympy.Expr) -> bool:
        return not expression.free_symbols <= self.space.constants.keys()

    def _terms(self) -> list[sympy.Expr]:
        """The terms of the model's entries, such as `cl / v`, and the variables. The shortest come first."""
        found: dict[sympy.Expr, sympy.Expr] = {}
        for term in (*(term for entry in self._entries() for term in terms_of(entry)), *self.space.symbols):
            self.budget.spend(SYMPY_STEPS)
            if self._is_open(term):
                factor, rest = term.as_coeff_Mul()
                bare = sympy.Mul(*filter(self._is_open, sympy.Mul.make_args(rest)))
                found.setdefault(bare, rest if max(abs(factor.p), factor.q) < 1000 else abs(factor) * rest)
        return [found[bare] for bare in sorted(found, key=_length)]

    def _products(self, probe: Callable[[int], _AlongKernel]) -> Iterator[sympy.Expr]:
        """Of powers of the variables and of the model's sums. The held variables come first, and so get used most."""
        held, symbols = self.rank.kernel, self.space.symbols
        sums = (part for entry in self._entries() for part in sympy.preorder_traversal(entry) if part.is_Add)
        factors = [*(symbols[at] for at in reversed(held)), *symbols, *sorted(map(_primitive, sums), key=_length)]
        factors = [each for each in dict.fromkeys(factors) if any(probe(0).relative(each))][:_MOST_COLUMNS]
        for powers in self._relations(factors, lambda seed, factor: probe(seed).relative(factor)):
            common = math.lcm(*(power.q for power in powers.values()))
            if max(map(abs, powers.values())) * common <= 4:
                product = sympy.Mul(*(factor ** (power * common) for factor, power in powers.items()))
                yield from [product] if self._is_open(product) else []

    def _polynomials(self, probe: Callable[[int], Any], terms: list[sympy.Expr], degree: int) -> Iterator[sympy.Expr]:
        if math.comb(len(terms) + degree, degree) > _MOST_COLUMNS and degree > 1:
            return
        powers = range(1, degree + 1)
        columns = [each for power in powers for each in itertools.combinations_with_replacement(terms, power)]
        for coefficients in self._relations(columns, lambda seed, factors: probe(seed).changes(factors)):
            self.budget.spend(3 * SYMPY_STEPS * len(coefficients))
            found = sympy.Add(*(sympy.Mul(factor, *factors) for factors, factor in coefficients.items()))
            yield from [_primitive(found)] if self._is_open(found) else []

    def _relations(self, columns: list, changes: Callable[[int, Any], Vector]) -> Iterator[dict[Any, sympy.Rational]]:
        """The sums of columns that change at no point. Points are added until one brings nothing new."""
        echelon = Echelon(self.field, len(columns), self.budget)
        for seed in itertools.count():
            before, vectors = len(echelon), [changes(seed, column) for column in columns]
            self.budget.spend(sum(10 + 3 * len(each) for each in vectors))
            for row in zip(*vectors, strict=True):
                echelon.add(row)
            if len(echelon) in (before, len(columns)):
                break
        for vector in echelon.kernel().values():
            used = {column: each for column, each in zip(columns, vector, strict=True) if each}
            if len(used) <= _MOST_TERMS and (factors := self._fractions(used.values())):
                yield dict(zip(used, factors, strict=True))

    def _fractions(self, residues: Iterable[int]) -> list[sympy.Rational] | None:
        found = [self.field.fraction(each) for each in residues]
        self.met_long_fractions |= None in found
        return None if None in found else [sympy.Rational(each) for each in found]

    def _coefficients(self, functions: TransferFunctions) -> Iterator[sympy.Expr]:
        """Those of the transfer functions that are short enough, and their factors."""
        for time, (above, below) in functions.transfers():
            yield time
            for polynomial in ({at: factor for at, factor in each.items() if at} for each in (*above, *below)):
                if 0 < len(polynomial) <= _MOST_TERMS and (found := self._written(functions, polynomial)):
                    yield from (found, *(factor for factor in sympy.Mul.make_args(found) if factor.is_Add))

    def _written(self, functions: TransferFunctions, polynomial: Polynomial) -> sympy.Expr | None:
        ring, inverse = functions.ring, self.field.inverse(polynomial[max(polynomial)])
        self.budget.spend(10 * SYMPY_STEPS * len(polynomial))
        if not (factors := self._fractions(each * inverse for each in polynomial.values())):
            return None
        terms = (
            sympy.Mul(factor, *(each ** ring.exponent(monomial, at) for at, each in enumerate(functions.meanings)))
            for monomial, factor in zip(polynomial, factors, strict=True)
        )
        return _primitive(sympy.Add(*terms))


def _primitive(expression: sympy.Expr) -> sympy.Expr:
    """With common factors taken out, and no number before it."""
    found = sympy.factor_terms(expression).as_coeff_Mul()[1]
    return -found if found.is_Add and found.could_extract_minus_sign() else found


def _length(expression: sympy.Expr) -> tuple[int, int]:
    """The names in it, of which a square counts twice; and then its numbers."""
    parts = list(sympy.preorder_traversal(expression))
    names = sum(abs(int(each.exp)) - 1 if each.is_Pow else each.is_Symbol for each in parts)
    return names, sum(each.is_Number and bool(abs(each) != 1) for each in parts)
