"""Every real solution of equations with rational coefficients, from their Groebner basis modulo a large prime.

One linear form u tells the solutions apart. Its minimal polynomial f has a root for each, and each variable is
g(u) / f'(u) for some polynomial g (Rouillier's rational univariate representation). f and g have short fractions as
coefficients, which are recovered from their residues. The roots are then isolated exactly, so none is missed.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Sequence
from fractions import Fraction

import sympy
from sympy.polys.galoistools import gf_diff, gf_gcd, gf_mul, gf_quo, gf_rem, gf_strip

from tkspec.structure.arithmetic import LARGER_PRIMES, Echelon, Modular
from tkspec.structure.budget import Budget, OverBudget
from tkspec.structure.groebner import Ideal
from tkspec.structure.polynomials import Polynomial
from tkspec.structure.state_space import StateSpace
from tkspec.structure.transfer_functions import TransferFunctions

Coefficients = list[int]  # of one variable, from the highest power down


def real_solutions(
    space: StateSpace, values: Sequence[Fraction], held: Sequence[int], budget: Budget
) -> tuple[list[list[float]], int] | None:
    """The real values of the variables that give the curves of `values`, and the number of complex ones in all.

    None if there are infinitely many.
    """
    for prime in LARGER_PRIMES:
        field = Modular(prime)
        functions = TransferFunctions(space, field, budget)
        ideal = functions.fibre(space.point(field, values), held)
        if ideal.count is None:
            return None
        if ideal.count == 1:
            return [[float(each) for each in values]], 1
        residues = _univariate(ideal, [{functions.variable(at): 1} for at in range(len(values))])
        fractions = []
        for row in residues:
            budget.spend(len(row) * prime.bit_length() * math.sqrt(field.cost) / 4)
            fractions.append([found for each in row if (found := field.fraction(each)) is not None])
            if len(fractions[-1]) < len(row):
                break
        else:
            common = math.lcm(*(each.denominator for row in fractions for each in row))
            minimal, *numerators = ([int(each * common) for each in row] for row in fractions)
            return _at_real_roots(minimal, numerators, budget), len(minimal) - 1
    raise OverBudget


def _univariate(ideal: Ideal, variables: list[Polynomial]) -> list[Coefficients]:
    """f, and then g for each variable."""
    ring, draw, prime = ideal.ring, random.Random(0), ideal.ring.prime
    for attempt in range(1, 9):
        form = ring.sum((draw.randint(1, 30**attempt), each) for each in variables)
        minimal, expressed = _in_powers(ideal, form, variables)
        if len(minimal) - 1 == ideal.count and _without_repeats(minimal, prime) == minimal:
            slope = gf_diff(minimal, prime, sympy.ZZ)
            ring.budget.spend(2 * len(variables) * len(minimal) ** 2 * ring.field.cost)
            products = (gf_mul(gf_strip(each), slope, prime, sympy.ZZ) for each in expressed)
            return [minimal, *(gf_rem(each, minimal, prime, sympy.ZZ) for each in products)]
        # Solutions coincide, as when two rates that could change places are equal. Count each once (Seidenberg).
        simple = []
        for each in variables:
            total: Polynomial = {}
            for coefficient in _without_repeats(_in_powers(ideal, each, [])[0], prime):
                total = ring.products([(total, each), ({0: coefficient}, {0: 1})])
            simple.append(total)
        ideal = Ideal(ring, simple, within=ideal)
    raise OverBudget


def _in_powers(ideal: Ideal, form: Polynomial, others: list[Polynomial]) -> tuple[Coefficients, list[Coefficients]]:
    """The form's minimal polynomial. If its degree is the number of solutions: the others, as polynomials in it."""
    ring, monomials = ideal.ring, ideal.monomials or []
    count, columns = len(monomials), [{0: 1}]
    for _ in range(count):
        columns.append(ideal.remainder(ring.times(columns[-1], form)))
    columns += map(ideal.remainder, others)
    echelon = Echelon(ring.field, len(columns), ring.budget)
    for monomial in monomials:
        echelon.add(column.get(monomial, 0) for column in columns)
    kernel = echelon.kernel()
    degree = min(kernel)
    relations = (kernel[at][:count] for at in range(count + 1, len(columns)) if degree == count)
    return kernel[degree][degree::-1], [[-each % ring.prime for each in row[::-1]] for row in relations]


def _without_repeats(polynomial: Coefficients, prime: int) -> Coefficients:
    repeated = gf_gcd(polynomial, gf_diff(polynomial, prime, sympy.ZZ), prime, sympy.ZZ)
    return list(gf_quo(polynomial, repeated, prime, sympy.ZZ))


def _at_real_roots(minimal: Coefficients, numerators: list[Coefficients], budget: Budget) -> list[list[float]]:
    degree = len(minimal) - 1
    slope = [each * (degree - at) for at, each in enumerate(minimal[:-1])]
    numerators = [[0] * (degree - len(each)) + each for each in numerators]
    cost = degree * (1 + max(map(abs, minimal)).bit_length() / 2000)

    def variables(top: int, bits: int) -> list[float]:
        below = _scaled_value(slope, top, bits)
        return [_quotient(_scaled_value(each, top, bits), below) for each in numerators]

    solutions = []
    for top, bits, is_exact in _isolated(minimal, budget):
        found, settled = variables(top, bits), is_exact
        side = _scaled_value(minimal, top, bits) or _scaled_value(slope, top, bits)  # its sign left of the root
        while not settled:
            budget.spend((40 + len(numerators)) * cost * (1 + bits / 200))
            for _ in range(40):
                top, bits = 2 * top + 1, bits + 1
                top -= _scaled_value(minimal, top, bits) * side < 0
            previous, found = found, variables(top, bits)
            # A variable that is exactly 0 never settles. It shrinks, until it is 0 as a float.
            settled = all(abs(new - old) <= 1e-15 * abs(new) for new, old in zip(found, previous, strict=True))
        solutions.append(found)
    return solutions


def _quotient(above: int, below: int) -> float:
    if not below or above.bit_length() - below.bit_length() > 1000:
        return math.nan
    return above / below if above.bit_length() - below.bit_length() > -500 else 0.0


def _scaled_value(polynomial: Coefficients, top: int, bits: int) -> int:
    """Its value at top / 2^bits, times a power of 2 that depends on its length alone."""
    total = 0
    for at, coefficient in enumerate(polynomial):
        total = total * top + (coefficient << (bits * at))
    return total


def _isolated(polynomial: Coefficients, budget: Budget) -> list[tuple[int, int, bool]]:
    """For each real root: top and bits, such that it is top / 2^bits exactly, or alone before (top + 1) / 2^bits.

    Bisection by Descartes's rule of signs. Each entry of the stack maps an interval to that from 0 to 1.
    """
    degree = len(polynomial) - 1
    sizes = ((each.bit_length() - polynomial[0].bit_length() + 1) // at for at, each in enumerate(polynomial[1:], 1))
    reach = max(0, *sizes) + 2  # no root lies beyond 2^reach
    wide = [each << (reach * (degree - at)) for at, each in enumerate(polynomial)]
    stack, found = [(wide, 0, -reach), (_shifted(wide, -1), -1, -reach)], []
    while stack:
        part, top, bits = stack.pop()
        budget.spend(degree**2 * (1 + part[-1].bit_length() / 4000))
        if is_root := not part[-1]:
            found.append((top << max(0, -bits), max(0, bits), True))
            part = part[:-1]
        signs = [each > 0 for each in _shifted(part[::-1], 1) if each]
        changes = sum(own != its for own, its in itertools.pairwise(signs))
        if changes == 1 and bits >= 0 and not is_root:
            found.append((top, bits, False))
        elif changes:
            half = [each << at for at, each in enumerate(part)]
            stack += [(half, 2 * top, bits + 1), (_shifted(half, 1), 2 * top + 1, bits + 1)]
    return found


def _shifted(polynomial: Coefficients, step: int) -> Coefficients:
    """p(x + step)."""
    shifted = list(polynomial)
    for end in range(len(shifted) - 1, 0, -1):
        for at in range(1, end + 1):
            shifted[at] += step * shifted[at - 1]
    return shifted
