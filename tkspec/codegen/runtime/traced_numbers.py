"""Let a model's numpy expressions run on traced lanes, with or without a derivative."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from tkspec.codegen.runtime.arrays import Value
from tkspec.codegen.runtime.dual_numbers import Dual, DualFunctions
from tkspec.codegen.runtime.traced_functions import Tracer
from tkspec.codegen.runtime.tracing import Lanes


def value_of(x: Value) -> Value:
    return x.value if isinstance(x, Dual) else x


class LaneMath:
    """Functions of a float, of `Lanes` or of a `Dual` of those, under numpy's names."""

    def __init__(self, tracer: Tracer) -> None:
        self.tracer, self.duals = tracer, DualFunctions(tracer, Dual)
        self.exp, self.log = self.duals.exp, self.duals.log  # type: ignore[attr-defined]
        self.add, self.subtract, self.negative = operator.add, operator.sub, operator.neg
        self.less, self.less_equal, self.equal = operator.lt, operator.le, operator.eq
        self.greater, self.greater_equal, self.not_equal = operator.gt, operator.ge, operator.ne
        self.bitwise_and, self.bitwise_or, self.absolute, self.floor = operator.and_, operator.or_, abs, tracer.floor
        self.minimum, self.maximum = partial(self._extreme, operator.lt), partial(self._extreme, operator.gt)

    def multiply(self, first: Value, second: Value) -> Value:
        """`second` may be a truth."""
        is_truth = isinstance(second, Lanes) and second.code.type != self.tracer.real
        return self.where(second, first, 0.0) if is_truth else first * second

    def where(self, test: Value, yes: Value, no: Value) -> Value:
        if not isinstance(yes, Dual) and not isinstance(no, Dual):
            return self.tracer.where(test, yes, no)
        return Dual(*map(partial(self.tracer.where, test), self.duals.parts(yes), self.duals.parts(no)))

    def select(self, tests: Sequence[Value], choices: Sequence[Value], otherwise: Value) -> Value:
        for test, choice in reversed([*zip(tests, choices, strict=False)]):
            otherwise = self.where(test, choice, otherwise)
        return otherwise

    def _extreme(self, beats: Any, first: Value, second: Value) -> Value:
        """As for complex steps, a tie goes by the derivatives, which gives the one for a rise of the parameter."""
        (a, da), (b, db) = self.duals.parts(first), self.duals.parts(second)
        return self.where(beats(a, b) | (a != a) | ((a == b) & beats(da, db)), first, second)

    def logical_not(self, test: Value) -> Value:
        return self.tracer.where(test, 0.0, 1.0) != 0.0

    def ceil(self, x: Value) -> Value:
        return -self.floor(-x)

    def iscomplexobj(self, x: Value) -> bool:
        return isinstance(x, Dual)

    def divide(self, above: Value, below: Value) -> Value:
        quotient = self.tracer.emit("fdiv", value_of(above), value_of(below))
        if not isinstance(above, Dual) and not isinstance(below, Dual):
            return quotient
        return Dual(quotient, (self.duals.parts(above)[1] - quotient * self.duals.parts(below)[1]) / value_of(below))

    def sqrt(self, x: Value) -> Value:
        return self.duals.power(x, 0.5) if isinstance(x, Dual) else self.tracer.intrinsic("sqrt", x)

    def power(self, base: Value, exponent: Value) -> Value:
        if isinstance(exponent, int) and 0 < exponent < 9:
            return base**exponent
        if isinstance(base, Dual) or isinstance(exponent, Dual):
            return self.duals._power(self.tracer.exact_power, base, exponent)
        return self.tracer.exact_power(base, exponent)


class TracedArray(NDArrayOperatorsMixin):
    """Stands for an array over parameter sets. What cannot be traced raises a TypeError or an AttributeError."""

    def __init__(self, m: LaneMath, raw: Value) -> None:
        self.m, self.raw = m, raw

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        found = getattr(self.m, function.__name__)(*map(untraced, arguments))
        return TracedArray(self.m, found) if isinstance(found, Lanes | Dual) else found

    def __bool__(self) -> bool:
        raise TypeError("compiled code cannot branch on a number")

    def __getitem__(self, index: tuple[()]) -> TracedArray:
        if index != ():
            raise TypeError("compiled code has only one number for each parameter set")
        return self

    @property
    def real(self) -> TracedArray:
        return TracedArray(self.m, value_of(self.raw))

    def special(self, name: str) -> TracedArray:
        return TracedArray(self.m, getattr(self.m.duals, name)(self.raw))


def untraced(x: Any) -> Value:
    """The plain numbers and lanes in a result of traced code, with its lists, tuples and mappings."""
    if isinstance(x, TracedArray):
        return x.raw
    if isinstance(x, list | tuple):
        return [*map(untraced, x)]
    if isinstance(x, dict):
        return {key: untraced(value) for key, value in x.items()}
    return x.item() if isinstance(x, np.ndarray | np.generic) else x
