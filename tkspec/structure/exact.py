"""The exact analysis of a linear model, stage by stage. Each stage has its share of the budget."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import sympy

from tkspec.errors import Message, option
from tkspec.structure.arithmetic import LARGER_PRIMES, MODULAR, Modular, Point, as_fraction
from tkspec.structure.budget import Budget, OverBudget, Unsupported
from tkspec.structure.combinations import CombinationSearch
from tkspec.structure.findings import (
    GLOBAL,
    IDENTIFIABLE,
    LOCAL,
    UNIDENTIFIABLE,
    Combination,
    Findings,
    in_order_of_holding,
    overall,
)
from tkspec.structure.groebner import Ideal
from tkspec.structure.markov import LocalRank, jumping_series, real_kernel
from tkspec.structure.real_solutions import real_solutions
from tkspec.structure.state_space import Experiment, StateSpace
from tkspec.structure.transfer_functions import TransferFunctions

# The rank takes polynomial time, and all else rests on it. So it gets more than the Groebner basis does.
_RANK_SHARE = 5


class ExactAnalysis:
    """Making one finds the verdicts, or raises `Unsupported` or `OverBudget`. Each method adds to `findings`."""

    def __init__(self, experiments: Sequence[Experiment], unknown: Sequence[str], steps: float) -> None:
        self.experiments, self.unknown, self.budget = experiments, unknown, Budget(steps)
        self.names = in_order_of_holding(experiments[0].system.model, unknown)
        self.budget.renew(_RANK_SHARE)
        try:
            self.space = space = StateSpace(experiments, self.names, self.budget)
            self.rank = rank = LocalRank(space, space.random_point(0), self.budget)
        except ZeroDivisionError:
            raise Unsupported("an expression divides by 0") from None
        self.findings = Findings(
            method="exact-rank",
            rank=rank.rank,
            verdicts={
                name: UNIDENTIFIABLE if name in self.named(rank.undetermined) else IDENTIFIABLE for name in unknown
            },
            held=self.named(rank.kernel),
            idle=self.named(rank.idle),
        )
        self.functions: TransferFunctions | None = None
        self.fibre: Ideal | None = None
        self._global_verdicts()
        if jumping := jumping_series(space, rank.point):
            text = (
                f"{', '.join(jumping)} jumps at a time that is unknown: the verdicts take it that the jump is seen, "
                "but samples only bracket it, and so determine less"
            )
            self.findings.warnings.append(Message(text, code="jump-time"))

    def named(self, indices: Iterable[int]) -> list[str]:
        chosen = {self.names[at] for at in indices}
        return [name for name in self.unknown if name in chosen]

    def note(self, text: str, code: str = "over-budget") -> None:
        advice = f"; a larger {option('budget')} may settle it" if code == "over-budget" else ""
        self.findings.notes.append(Message(text + advice, code=code))

    def _global_verdicts(self) -> None:
        space, rank, found = self.space, self.rank, self.findings
        if space.may_swap:
            self.note("the verdicts are local, because inputs with unknown times might change places", "local-only")
            return
        self.budget.renew(1)
        try:
            functions = TransferFunctions(space, MODULAR, self.budget)
            fibre = functions.fibre(rank.point, rank.kernel)
            count, verdicts = fibre.count, self.verdicts(functions, fibre, rank.point, rank.undetermined)
        except OverBudget:
            self.note("the verdicts are local, from the exact rank of the sensitivities: the rest is past the budget")
            return
        self.functions, self.fibre = functions, fibre
        found.method, found.count, found.verdicts = "transfer-function", count, verdicts

    def verdicts(self, functions: TransferFunctions, fibre: Ideal, point: Point, open_: set[int]) -> dict[str, str]:
        found = {
            name: UNIDENTIFIABLE if at in open_ else _verdict(functions, fibre, point, functions.space.symbols[at])
            for at, name in enumerate(self.names)
        }
        return {name: found[name] for name in self.unknown}

    def find_combinations(self, values: Mapping[str, float]) -> None:
        """Each is written so that it is positive at these values."""
        found, functions, fibre = self.findings, self.functions, self.fibre
        search, is_done = self._searched(self.rank, functions, fibre)
        if not is_done and search.met_long_fractions:
            self.budget.renew(0.5)
            with suppress(OverBudget):
                field = Modular(LARGER_PRIMES[1])
                rank = LocalRank(self.space, self.space.random_point(0, field), self.budget)
                larger = TransferFunctions(self.space, field, self.budget) if functions else None
                again = self._searched(
                    rank, larger, larger.fibre(rank.point, ()) if larger and not found.held else None
                )
                search, is_done = max((search, is_done), again, key=lambda each: (each[1], len(each[0].chosen)))
        if not is_done:
            self.note("the curves determine further combinations, but no short form of them was found", "long-form")
        self.budget.renew(0.5)
        for each in search.chosen:
            verdict = IDENTIFIABLE
            with suppress(OverBudget):
                verdict = _verdict(functions, fibre, self.rank.point, each) if functions and fibre else verdict
            combination = Combination(self._of_parameters(each), verdict)
            found.combinations.append(_negated(combination) if combination.at(values) < 0 else combination)

    def _searched(
        self, rank: LocalRank, functions: TransferFunctions | None, fibre: Ideal | None
    ) -> tuple[CombinationSearch, bool]:
        """Where the solutions are finitely many, only what they all share is worth naming."""
        verdicts = self.findings.verdicts
        is_finite = overall(verdicts) == LOCAL
        left_out = (UNIDENTIFIABLE, LOCAL) if is_finite else (UNIDENTIFIABLE,)
        alone = [at for at, name in enumerate(self.names) if verdicts[name] not in left_out]
        self.budget.renew(0.5 if functions else 1.5)
        search = CombinationSearch(self.space, rank, alone, self.budget)
        return search, search.globally(functions, fibre) if is_finite and functions and fibre else search.locally(
            functions
        )

    def _of_parameters(self, expression: sympy.Expr) -> sympy.Expr:
        space = self.space
        if expression in space.symbols:
            return sympy.Symbol(self.names[space.symbols.index(expression)], real=True)
        factors = [each for each in sympy.Mul.make_args(expression) if not each.free_symbols <= space.constants.keys()]
        meanings = {each.symbol: each.meaning for each in space.variables}
        for name, value in space.constants.items():
            meanings[name] = sympy.log(2) if value == as_fraction(math.log(2)) else sympy.Float(float(value), 10)
        return sympy.Mul(*map(_with_short_numbers, factors)).xreplace(meanings)

    def find_solutions(self, values: Mapping[str, float]) -> None:
        """All real ones that give the curves of these values, whatever their signs."""
        found, space, own = self.findings, self.space, {name: values[name] for name in self.unknown}
        self.budget.renew(0.7)
        try:
            exact = space.values_at(values)
            is_special = self._warn_if_special(LocalRank(space, space.point(MODULAR, exact), self.budget))
            if self.fibre is None:
                return
            if found.count == 1 and not is_special:
                found.solutions = [own]
            elif (solved := real_solutions(space, exact, list(self.rank.kernel), self.budget)) is not None:
                others = (
                    {each.name: each.parameter(value) for each, value in zip(space.variables, row, strict=True)}
                    for row in solved[0]
                    if not all(math.isclose(a, b, rel_tol=1e-12) for a, b in zip(row, exact, strict=True))
                )
                rows = ([row[name] for name in own] for row in others)
                found.solutions = [own, *(dict(zip(own, row, strict=True)) for row in sorted(rows))]
            else:
                self.note(
                    "the solutions are not listed: at the model's values there is no end to them", "special-values"
                )
        except OverBudget:
            if self.fibre:
                self.note("the solutions are not listed, for that is past the budget")
        except (ZeroDivisionError, Unsupported):
            self.note(
                "the solutions are not listed: an expression has no value at the model's values", "special-values"
            )

    def _warn_if_special(self, rank: LocalRank) -> bool:
        if rank.rank < self.rank.rank:
            lost = self.named(rank.undetermined - self.rank.undetermined)
            text = (
                "the verdicts hold for almost all values, but the model's own are a special case, as when two rates "
                f"are equal or one is 0: there the rank is {rank.rank} and not {self.rank.rank}"
            )
            text += f", and {', '.join(lost)} would get no standard error" if lost else ""
            self.findings.warnings.append(Message(text, code="special-values"))
        return rank.kernel.keys() != self.rank.kernel.keys()

    def find_flat_directions(self, values: Mapping[str, float]) -> None:
        """At values that are no special case."""
        self.budget.renew(2)
        with suppress(OverBudget, ZeroDivisionError, Unsupported):
            kernel = real_kernel(self.space, self.space.values_at(values), self.budget).tolist()
            slopes = [each.slope(values[each.name]) for each in self.space.variables]
            rows = (zip(self.names, row, slopes, strict=True) for row in kernel)
            if len(kernel) == len(self.rank.kernel):
                self.findings.flat = dict(values), [{name: step / slope for name, step, slope in row} for row in rows]


def _verdict(functions: TransferFunctions, fibre: Ideal, point: Point, expression: sympy.Expr) -> str:
    if not fibre.remainder(functions.equal(expression, point)):
        return GLOBAL
    return IDENTIFIABLE if any(each.has_other_roots for each in functions.space.variables) else LOCAL


def _negated(combination: Combination) -> Combination:
    """The first sum among its factors changes its sign, if there is one."""
    factors = list(sympy.Mul.make_args(combination.expression))
    for at in [at for at, factor in enumerate(factors) if factor.is_Add][:1]:
        factors[at] = -factors[at]
    return Combination(sympy.Mul(*factors), combination.verdict)


def _with_short_numbers(factor: sympy.Expr) -> sympy.Expr:
    """A sum whose coefficients come from known values is divided by the first of them, and gets decimals."""
    if factor.is_Add and any(_is_long(each) for each in factor.atoms(sympy.Rational)):
        terms = [term.as_coeff_Mul() for term in factor.as_ordered_terms()]
        ratios = ((number / terms[0][0], rest) for number, rest in terms)
        factor = sympy.Add(*(ratio * rest for ratio, rest in ratios))
    return factor.xreplace({each: sympy.Float(each, 10) for each in factor.atoms(sympy.Rational) if _is_long(each)})


def _is_long(number: sympy.Rational) -> bool:
    return bool(max(abs(number.p), number.q) > (10**6 if number.is_Integer else 30))
