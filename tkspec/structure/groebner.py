"""Groebner bases modulo a prime, by Buchberger's algorithm with the criteria of Gebauer and Moeller."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from functools import cached_property

from tkspec.structure.polynomials import Polynomial, Ring

_Tail = list[tuple[int, int]]  # a monic polynomial without its leading term


class Ideal:
    """The equations `polynomials` = 0, with those of another ideal if it is `within` one."""

    def __init__(self, ring: Ring, polynomials: Iterable[Polynomial], within: Ideal | None = None) -> None:
        self.ring = ring
        self._tails: dict[int, _Tail] = dict(within._tails) if within else {}  # by leading monomial
        self._leads: list[int] = list(within._leads) if within else []  # those that no later one divides
        self._divisors: dict[int, int] = {}
        self._pairs: list[tuple[int, int, int]] = []  # a heap, by the pairs' least common multiples
        waiting = sorted(filter(None, polynomials), key=max, reverse=True)
        while waiting or self._pairs:
            if waiting and (not self._pairs or max(waiting[-1]) <= self._pairs[0][0]):
                new = waiting.pop()
            else:
                common, first, second = heapq.heappop(self._pairs)
                new = {each + common - first: factor for each, factor in self._tails[first]}
                for each, factor in self._tails[second]:
                    new[each + common - second] = new.get(each + common - second, 0) - factor
            if rest := self.remainder(new):
                self._insert(rest)

    def remainder(self, polynomial: Polynomial) -> Polynomial:
        """The normal form. It is empty if the polynomial is 0 at every solution."""
        ring, terms, rest = self.ring, dict(polynomial), {}
        prime, borrows, cost = ring.prime, ring.borrows, ring.field.cost + ring.size / 100
        heap = [-each for each in terms]
        heapq.heapify(heap)
        while heap:
            monomial = -heapq.heappop(heap)
            if not (factor := terms.pop(monomial) % prime):
                continue
            if (lead := self._divisors.get(monomial)) is None:
                ring.budget.spend(2 + len(self._leads) / 4)
                if (lead := next((each for each in self._leads if not (each - monomial) & borrows), None)) is None:
                    rest[monomial] = factor
                    continue
                self._divisors[monomial] = lead
            tail, shift = self._tails[lead], monomial - lead
            ring.budget.spend((3 + len(tail)) * cost)
            for each, coefficient in tail:
                if (each := each + shift) in terms:
                    terms[each] -= factor * coefficient
                else:
                    terms[each] = -factor * coefficient
                    heapq.heappush(heap, -each)
        return rest

    def _insert(self, polynomial: Polynomial) -> None:
        ring, lead = self.ring, max(polynomial)
        inverse = ring.field.inverse(polynomial.pop(lead))
        self._tails[lead] = [(each, factor * inverse % ring.prime) for each, factor in polynomial.items()]
        ring.budget.spend(30 * ring.field.cost + len(self._pairs) / 2 + len(self._leads) * (4 + len(self._leads) / 10))
        self._pairs = [
            (common, first, second)
            for common, first, second in self._pairs
            if not ring.divides(lead, common) or common in (ring.lcm(first, lead), ring.lcm(second, lead))
        ]
        minimal: list[int] = []
        # Among equal multiples a coprime pair comes first: it needs no work, and stands for the others.
        for common, shares, other in sorted((c := ring.lcm(lead, o), c != lead + o, o) for o in self._leads):
            if not any(ring.divides(each, common) for each in minimal):
                minimal.append(common)
                self._pairs += [(common, other, lead)] if shares else []
        heapq.heapify(self._pairs)
        if len(kept := [each for each in self._leads if not ring.divides(lead, each)]) < len(self._leads):
            self._divisors.clear()
        self._leads = sorted([*kept, lead])

    @cached_property
    def monomials(self) -> list[int] | None:
        """Those that remainders are made of: one for each complex solution. None if there are infinitely many."""
        ring = self.ring
        if 0 in self._leads:
            return []
        variables = [ring.variable(index) for index in range(ring.size)]
        if not all(any(lead == ring.degree(lead) * each for lead in self._leads) for each in variables):
            return None
        found, seen = [0], {0}
        for monomial in found:
            ring.budget.spend(ring.size * (1 + len(self._leads) / 2))
            for each in (monomial + variable for variable in variables):
                if each not in seen and not any(ring.divides(lead, each) for lead in self._leads):
                    seen.add(each)
                    found.append(each)
        return found

    @property
    def count(self) -> int | None:
        return None if self.monomials is None else len(self.monomials)
