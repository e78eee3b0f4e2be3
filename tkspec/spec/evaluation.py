"""The floating-point value of an expression, far faster than sympy's `subs`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

_OPERATIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: math.fsum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    sympy.exp: math.exp,
    sympy.log: math.log,
    sympy.Abs: abs,
    sympy.Min: min,
    sympy.Max: max,
    sympy.sin: math.sin,
    sympy.cos: math.cos,
    sympy.floor: math.floor,
    sympy.Mod: operator.mod,
    sympy.Lt: operator.lt,
    sympy.Le: operator.le,
    sympy.Gt: operator.gt,
    sympy.Ge: operator.ge,
    sympy.Eq: operator.eq,
    sympy.Ne: operator.ne,
    sympy.And: lambda *tests: all(tests),
    sympy.Or: lambda *tests: any(tests),
    sympy.Not: operator.not_,
    sympy.ITE: lambda test, yes, no: yes if test else no,
}


def evaluate(expression: sympy.Expr, values: Mapping[sympy.Symbol, float]) -> float:
    """NaN where the expression has no real value. A symbol that `values` lacks raises `KeyError`."""
    try:
        return float(_value(expression, values))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _value(node: sympy.Basic, values: Mapping[sympy.Symbol, float]) -> Any:
    if node.is_Symbol:
        return values[node]
    if node.is_Rational:
        return node.p / node.q
    if node.is_Piecewise:
        return next((_value(value, values) for value, test in node.args if _value(test, values)), math.nan)
    if not node.args:
        return bool(node) if node.is_Boolean else float(node)
    arguments = [_value(argument, values) for argument in node.args]
    operation = _OPERATIONS.get(type(node))
    return operation(*arguments) if operation else float(node.func(*arguments))
