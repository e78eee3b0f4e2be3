"""The equations which say that other parameter values give the same curves: equal transfer functions."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from typing import Any

import sympy
from sympy.polys.galoistools import gf_gcd, gf_strip

from tkspec.structure.arithmetic import Modular, Point
from tkspec.structure.budget import Budget
from tkspec.structure.groebner import Ideal
from tkspec.structure.impulses import Jump
from tkspec.structure.polynomials import Polynomial, Ring
from tkspec.structure.state_space import Row, Run, StateSpace

# The coefficients of the numerator and of the monic denominator, from s^0 up.
Transfer = tuple[list[Polynomial], list[Polynomial]]


class TransferFunctions:
    """The ring's variables are the reciprocal of each denominator in the model, the space's variables, and s."""

    def __init__(self, space: StateSpace, field: Modular, budget: Budget) -> None:
        powers = {each for run in space.runs for entry in run.entries() for each in entry.atoms(sympy.Pow)}
        bases = {each.base for each in powers if each.exp < 0 and not each.free_symbols <= space.constants.keys()}
        self.space, self.denominators = space, sorted(bases, key=sympy.default_sort_key)
        self.meanings = [*(1 / each for each in self.denominators), *space.symbols]
        self.ring = ring = Ring(len(self.meanings) + 1, field, budget)
        self._known = {name: {0: field.number(value)} for name, value in space.constants.items()}
        self._known |= {name: {self.variable(at): 1} for at, name in enumerate(space.symbols)}
        self._s = ring.variable(ring.size - 1)
        self._transfers: dict[tuple[int, int, str], Transfer] = {}
        self._characteristic: dict[tuple[Run, tuple[int, ...]], Polynomial] = {}

    def variable(self, index: int) -> int:
        """The monomial of one of the space's variables."""
        return self.ring.variable(len(self.denominators) + index)

    def polynomial(self, node: Any) -> Polynomial:
        """For an expression with no denominators but the model's."""
        if node not in self._known:
            self._known[node] = self._convert(node)
        return self._known[node]

    def _convert(self, node: Any) -> Polynomial:
        ring = self.ring
        if node.is_Rational:
            return {0: ring.field.number(Fraction(node.p, node.q))} if node else {}
        if node.is_Add:
            return ring.sum((1, self.polynomial(part)) for part in node.args)
        if node.is_Mul:
            factors = [self.polynomial(part) for part in node.args]
        elif node.exp > 0:
            factors = [self.polynomial(node.base)] * int(node.exp)
        elif node.base in self.denominators:
            factors = [{ring.variable(self.denominators.index(node.base)): 1}] * int(-node.exp)
        else:
            factors = [{0: ring.field.inverse(self.polynomial(node.base).get(0, 0))}] * int(-node.exp)
        product = {0: 1}
        for factor in factors:
            product = ring.times(product, factor)
        return product

    def transfers(self, names: Collection[str] | None = None) -> Iterator[tuple[sympy.Expr, Transfer]]:
        """From each jump to each of the series `names`, or else to each observed one; with the jump's instant."""
        for number, run in enumerate(self.space.runs):
            for index, (time, jump) in enumerate(run.jumps):
                for name in (name for name in run.readings if name in (run.observed if names is None else names)):
                    if (key := (number, index, name)) not in self._transfers:
                        self._transfers[key] = self._transfer(run, jump, run.readings[name])
                    if self._transfers[key][0]:
                        yield time, self._transfers[key]

    def _transfer(self, run: Run, jump: Jump, reading: Row) -> Transfer:
        """c (sI - A)^-1 b is the determinant of sI - A with the borders -b and c, over that of sI - A."""
        ring, nodes = self.ring, tuple(run.between(jump, [reading]))
        ring.budget.spend(4 * len(run.rates))
        place = {node: at for at, node in enumerate(nodes)}
        rows = [{at: {self._s: 1}} for at in range(len(nodes))]
        for (target, start), rate in run.rates.items():
            if target in place and start in place:
                row, column = rows[place[target]], place[start]
                row[column] = ring.sum([(1, row.get(column, {})), (-1, self.polynomial(rate))])
        if (run, nodes) not in self._characteristic:
            self._characteristic[run, nodes] = ring.determinant(rows)
        for node in jump.keys() & place.keys():
            rows[place[node]][len(nodes)] = ring.sum([(-1, self.polynomial(jump[node]))])
        border = {place[node]: self.polynomial(factor) for node, factor in reading.items() if node in place}
        above, below = ring.determinant([*rows, border]), self._characteristic[run, nodes]
        return ring.by_powers(above, ring.size - 1), ring.by_powers(below, ring.size - 1)

    def equations(self, point: Point, names: Collection[str] | None = None) -> Iterator[Polynomial]:
        ring, values = self.ring, [point.dual(each)[0] for each in self.meanings]
        for time, (above, below) in self.transfers(names):
            top, bottom = ([ring.value(each, values) for each in part] for part in (above, below))
            if any(top):
                yield self.equal(time, point)
            ring.budget.spend((3 * len(below) ** 2 + 30 * len(below)) * ring.field.cost)
            if len(gf_gcd(gf_strip(top[::-1]), bottom[::-1], ring.prime, sympy.ZZ)) == 1:
                for each, value in zip([*above, *below], [*top, *bottom], strict=True):
                    yield ring.sum([(1, each), (-value, {0: 1})])
                continue
            # A pole cancels, so only the quotient is known: cross-multiply.
            for power in range(len(above) + len(below) - 1):
                pairs = [(at, power - at) for at in range(len(above)) if 0 <= power - at < len(below)]
                yield ring.sum(term for i, j in pairs for term in ((bottom[j], above[i]), (-top[i], below[j])))

    def equal(self, expression: sympy.Expr, point: Point) -> Polynomial:
        """The equation that gives any rational expression the value that it has at the point."""
        above, below = expression.as_numer_denom()
        return self.ring.sum([(1, self.polynomial(above)), (-point.dual(expression)[0], self.polynomial(below))])

    def ideal(self, equations: Iterable[Polynomial]) -> Ideal:
        """With those that define the reciprocals, and that take s out of play."""
        ring = self.ring
        reciprocals = [
            ring.products([({ring.variable(at): 1}, self.polynomial(base)), ({0: -1}, {0: 1})])
            for at, base in enumerate(self.denominators)
        ]
        return Ideal(ring, [*equations, *reciprocals, {self._s: 1}])

    def fibre(self, point: Point, held: Iterable[int]) -> Ideal:
        """All values that give the point's curves, with the variables `held` as they are there.

        If the point is generic and the held variables make the rest locally identifiable, the solutions are finite in
        number, and every branch of the solutions without that hold has one of them.
        """
        return self.ideal([*self.equations(point), *(self.equal(self.space.symbols[at], point) for at in held)])
