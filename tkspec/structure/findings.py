"""What the exact analysis and the numeric one both give."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import Message
from tkspec.expressions import evaluate, symbol
from tkspec.spec import Model

GLOBAL, LOCAL, IDENTIFIABLE, UNIDENTIFIABLE = "global", "local", "identifiable", "unidentifiable"


@dataclass(frozen=True)
class Remedy:
    """One change to the experiment that would determine more.

    Attributes:
        action: `measure` or `fix`.
        name: The state or output to measure too, or the parameter to fix.
        verdict: The whole model's verdict after that change.
        determines: The other parameters whose verdict it improves.
    """

    action: str
    name: str
    verdict: str
    determines: tuple[str, ...]


class _Printer(StrPrinter):
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign())


@dataclass(frozen=True)
class Combination:
    expression: sympy.Expr  # of the model's parameters
    verdict: str

    @property
    def text(self) -> str:
        """As a model file would have it."""
        return re.sub(r"[*/]", r" \g<0> ", _Printer({"full_prec": False}).doprint(self.expression).replace("**", "^"))

    @property
    def names(self) -> set[str]:
        return {each.name for each in self.expression.free_symbols}

    def at(self, parameters: Mapping[str, float | Array]) -> Array:
        return np.asarray(evaluate(self.expression, {symbol(name): parameters[name] for name in self.names}))

    def with_gradient(self, values: Mapping[str, float]) -> tuple[float, Array]:
        """Its value, and its derivatives by all of `values`, by complex steps."""
        steps = 1e-20 * np.array([abs(value) or 1 for value in values.values()])
        moved = {name: value + 1j * row for (name, value), row in zip(values.items(), np.diag(steps), strict=True)}
        return float(self.at(values)), self.at(moved).imag / steps


@dataclass(kw_only=True)
class Findings:
    method: str
    rank: int
    verdicts: dict[str, str]
    held: list[str]  # fixing these would make the rest identifiable
    idle: list[str]  # on which nothing that is observed depends
    combinations: list[Combination] = field(default_factory=list)
    count: int | None = None  # of complex solutions, for almost all values
    solutions: list[dict[str, float]] = field(default_factory=list)  # the model's own values first
    remedies: list[Remedy] = field(default_factory=list)
    # Values near the model's, and there the directions in which nothing that is observed changes.
    flat: tuple[dict[str, float], list[dict[str, float]]] | None = None
    notes: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)


def overall(verdicts: Mapping[str, str]) -> str:
    """The worst."""
    return next((each for each in (UNIDENTIFIABLE, LOCAL, IDENTIFIABLE) if each in verdicts.values()), GLOBAL)


def bounds(model: Model, name: str) -> tuple[float, float]:
    """As in `fit`: with no `min`, a parameter stays at 0 or above unless the file shows that it may be negative."""
    each = model.parameters[name]
    high = math.inf if each.maximum is None else each.maximum
    low = (0.0 if each.value >= 0 and high > 0 else -math.inf) if each.minimum is None else each.minimum
    return min(low, each.value), max(high, each.value)


def in_order_of_holding(model: Model, names: Sequence[str]) -> list[str]:
    """The last is the first to be held. Fractions go there: a fraction that is free could leave its range."""
    return sorted(names, key=lambda name: bounds(model, name) == (0, 1))


def nearby(model: Model, values: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """Values without the coincidences of round numbers. They shrink, so that fractions still sum to less than 1.

    Every other set stays much closer, for models that bear little change.
    """
    draw = np.random.default_rng(0)
    while True:
        for reach in (0.3, 0.03):
            found = {}
            for name, value in values.items():
                (low, high), share = bounds(model, name), reach * draw.uniform(0.1, 1)
                moved = value - share * min(abs(value), value - low)
                found[name] = moved if moved != value else value + share * min(abs(value) or 1, high - value)
            yield {name: float(f"{value:.6g}") for name, value in found.items()}
