"""Write a model's constant expressions as rational functions of its unknown parameters.

What is known becomes a number. An unknown that stands only in exponentials, in powers or in a logarithm is replaced
by that function of it, which is one to one: so `exp(log_k)` and `q10^0.5` are as good as `k` and `q10`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from sympy.codegen.cfunctions import expm1

from tkspec.expressions import evaluate, symbol
from tkspec.structure.arithmetic import as_fraction
from tkspec.structure.budget import Budget, Unsupported
from tkspec.system import System
from tkspec.system.definitions import Unclaimed, dependents

SYMPY_STEPS = 100  # what building one expression costs
_HIGHEST_POWER = 12
_LARGEST = 2000  # nodes of one expression, with its variables written out
_LONGEST_BITS = 2000
_MOST_TERMS = 60


@dataclass(frozen=True)
class Variable:
    """What stands for a parameter q: q^scale, exp(scale * q) or log(q)."""

    name: str
    symbol: sympy.Symbol
    kind: str = "power"
    scale: float = 1.0
    has_other_roots: bool = False  # several of its powers occur, so the algebra also counts roots that q cannot give

    @property
    def meaning(self) -> sympy.Expr:
        own, scale = symbol(self.name), sympy.Rational(as_fraction(self.scale))
        if self.kind == "exp":
            base = as_fraction(math.exp(self.scale)) if abs(self.scale) < 50 else Fraction(1, 10**9)
            return sympy.Rational(base) ** own if base.denominator < 1000 else sympy.exp(scale * own)
        return sympy.log(own) if self.kind == "log" else own**scale

    def of(self, parameter: float) -> float:
        return float(evaluate(self.meaning, {symbol(self.name): parameter}))

    def slope(self, parameter: float) -> float:
        return float(evaluate(self.meaning.diff(symbol(self.name)), {symbol(self.name): parameter}))

    def parameter(self, value: float) -> float:
        """NaN if no real one gives this value."""
        if self.kind == "log":
            return math.exp(value) if value < 700 else math.nan
        if self.symbol == symbol(self.name):
            return value
        if value <= 0:
            return math.nan
        return math.log(value) / self.scale if self.kind == "exp" else value ** (1 / self.scale)


class Symbols:
    """The irrational constants and the functions of unknowns that have been met, in all experiments."""

    def __init__(self, unknown: Sequence[str]) -> None:
        self.unknown = {symbol(name): name for name in unknown}
        self.constants: dict[sympy.Symbol, Fraction] = {}
        self._by_value: dict[Fraction, sympy.Symbol] = {}
        self._functions: dict[tuple[sympy.Symbol, str, float], sympy.Symbol] = {}

    def constant(self, value: float) -> sympy.Expr:
        if not math.isfinite(value):
            raise Unsupported("a constant of the model has no finite value")
        exact = as_fraction(value)
        if exact.denominator <= 10**5 or float(f"{value:.11g}") == value:
            return sympy.Rational(exact)
        if exact not in self._by_value:
            self._by_value[exact] = name = sympy.Symbol(f"constant {len(self.constants)}", positive=value > 0)
            self.constants[name] = exact
        return self._by_value[exact]

    def function(self, of: sympy.Symbol, kind: str, scale: float = 1.0) -> sympy.Symbol:
        return self._functions.setdefault((of, kind, scale), sympy.Symbol(f"function {len(self._functions)}"))

    def variables(self, used: set[sympy.Symbol]) -> tuple[list[Variable], dict[sympy.Symbol, sympy.Expr]]:
        """One for each unknown, and what to put in place of the `used` symbols so that only those remain."""
        variables, replacements = [], {}
        for own, name in self.unknown.items():
            forms = {key[1:]: each for key, each in self._functions.items() if key[0] == own and each in used}
            if not forms:
                variables.append(Variable(name, own))
                continue
            forms |= {("power", 1.0): own} if own in used else {}
            (kind, first), *_ = forms
            ratios = [Fraction(scale / first).limit_denominator(_HIGHEST_POWER) for _, scale in forms]
            common = math.lcm(*(ratio.denominator for ratio in ratios))
            new = sympy.Symbol(f"function of {name}")
            for (its_kind, scale), ratio in zip(forms, ratios, strict=True):
                is_power = its_kind == kind and math.isclose(scale, first * ratio, rel_tol=1e-13)
                if not is_power or abs(ratio * common) > _HIGHEST_POWER:
                    raise _not_rational([own])
                replacements[forms[its_kind, scale]] = new ** int(ratio * common)
            variables.append(Variable(name, new, kind, first / common, has_other_roots=len(forms) > 1))
        return variables, replacements


class RationalForm:
    """For one system, in which `settings` replace the values of some known parameters."""

    def __init__(self, system: System, settings: Mapping[str, float], symbols: Symbols, budget: Budget) -> None:
        self.definitions, self.symbols, self.budget = system.definitions, symbols, budget
        self.values = system.values_at(settings) if settings else system.values
        self._open = dependents(symbols.unknown, system.definitions)
        self._known: dict[sympy.Basic, tuple[sympy.Expr, int]] = {name: (name, 1) for name in symbols.unknown}

    def __call__(self, node: sympy.Expr) -> Any:
        try:
            return self._sized(node)[0]
        except RecursionError:
            raise Unsupported("the model's variables are nested too deeply") from None

    def is_known(self, converted: sympy.Expr) -> bool:
        return converted.free_symbols <= self.symbols.constants.keys()

    def numbered(self, converted: sympy.Expr) -> Any:
        """With numbers in place of its constants."""
        used = converted.free_symbols & self.symbols.constants.keys()
        return converted.xreplace({each: sympy.Rational(self.symbols.constants[each]) for each in used})

    def _sized(self, node: Any) -> tuple[sympy.Expr, int]:
        if node not in self._known:
            self.budget.spend(SYMPY_STEPS)
            found = self._convert(node)
            parts = [self.definitions[node]] if node in self.definitions else node.args
            size = 1 if found.is_Atom else 1 + sum(self._known.get(part, (0, 1))[1] for part in parts)
            if size > _LARGEST:
                raise Unsupported("an expression is too long once its variables are written out")
            if found.is_Rational and max(found.p.bit_length(), found.q.bit_length()) > _LONGEST_BITS:
                found = self.symbols.constant(float(found))
            if found in (sympy.zoo, sympy.nan):
                raise Unsupported("a constant of the model has no finite value")
            self._known[node] = found, size
        return self._known[node]

    def _convert(self, node: Any) -> Any:
        if node.is_Rational or node == sympy.oo:
            return node
        if node.is_Symbol:
            if node in self.definitions:
                return self(self.definitions[node])
            return sympy.Rational(as_fraction(self.values[node]))
        if node.is_Add or node.is_Mul:
            return node.func(*map(self, node.args))
        if isinstance(node, Unclaimed):
            rest = 1 - self(node.args[0])
            return sympy.S.Zero if rest.is_Rational and abs(rest) <= 1e-15 else rest
        if node.is_Piecewise and all(self._open.isdisjoint(test.free_symbols) for _, test in node.args):
            return self(next(value for value, test in node.args if evaluate(test, self.values)))
        if node.is_Pow and (power := self(node.exp)).is_Integer and abs(power) <= _HIGHEST_POWER:
            return self(node.base) ** power
        if self._open.isdisjoint(node.free_symbols):
            return self.symbols.constant(float(evaluate(node, self.values)))
        return self._function(node)

    def _function(self, node: Any) -> Any:
        if isinstance(node, sympy.exp | expm1):
            return self._exponential(self(node.args[0]), 1.0, node) - int(isinstance(node, expm1))
        if isinstance(node, sympy.log):
            factor, powers = self._monomial(self(node.args[0]), node)
            logs = (power * self.symbols.function(own, "log") for own, power in powers.items())
            return sympy.Add(self.symbols.constant(math.log(factor)), *logs)
        if node.is_Pow:
            base, power = self(node.base), self(node.exp)
            if self.is_known(base) and (number := float(self.numbered(base))) > 0:
                return self._exponential(power, math.log(number), node)
            if self.is_known(power):
                (factor, powers), number = self._monomial(base, node), float(self.numbered(power))
                roots = (self.symbols.function(own, "power", number * each) for own, each in powers.items() if number)
                return sympy.Mul(self.symbols.constant(evaluate(sympy.Float(factor) ** number, {})), *roots)
        raise self._refusal(node)

    def _exponential(self, exponent: sympy.Expr, scale: float, node: sympy.Expr) -> sympy.Expr:
        """exp(scale * exponent), for an exponent that is a straight line in the unknowns."""
        factors = []
        for term, slope in sympy.Add(*terms_of(self.numbered(exponent))).as_coefficients_dict().items():
            if term == 1 or not slope * scale:
                factors.append(self.symbols.constant(evaluate(sympy.exp(slope * scale), {})))
            elif term in self.symbols.unknown:
                factors.append(self.symbols.function(term, "exp", float(slope) * scale))
            else:
                raise self._refusal(node)
        return sympy.Mul(*factors)

    def _monomial(self, converted: sympy.Expr, node: sympy.Expr) -> tuple[float, dict[sympy.Symbol, int]]:
        """A positive number times powers of positive unknowns."""
        factor, rest = self.numbered(converted).as_coeff_Mul()
        powers = {} if rest == 1 else rest.as_powers_dict()
        if not 0 < float(factor) < math.inf or not all(
            o in self.symbols.unknown and self.values[o] > 0 for o in powers
        ):
            raise self._refusal(node)
        return float(factor), {own: int(power) for own, power in powers.items()}

    def _refusal(self, node: sympy.Expr) -> Unsupported:
        return _not_rational(node.free_symbols & self._open)


def _not_rational(names: Iterable[sympy.Symbol]) -> Unsupported:
    return Unsupported(f"the model is not a rational function of {', '.join(sorted(each.name for each in names))}")


def terms_of(node: sympy.Expr) -> list[sympy.Expr]:
    """Terms that add up to it. Denominators stay as they are, and so does a product that would give too many."""
    if node.is_Add:
        return [term for part in node.args for term in terms_of(part)]
    if node.is_Mul:
        parts = [terms_of(part) for part in node.args]
        if 1 < math.prod(map(len, parts)) <= _MOST_TERMS:
            products = [sympy.S.One]
            for terms in parts:
                products = [own * its for own in products for its in terms]
            return products
    return [node]
