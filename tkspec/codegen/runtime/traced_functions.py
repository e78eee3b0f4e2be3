"""The functions that a model may use, on traced lanes. The common ones have no call and no branch."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from llvmlite import ir

from tkspec.codegen.runtime.arrays import Value
from tkspec.codegen.runtime.elementary import DERIVATIVES, PlainFunctions
from tkspec.codegen.runtime.tracing import WORD, Emitter, Lanes


class Tracer(Emitter, PlainFunctions):
    def __init__(self, module: Any, width: int, stride: int) -> None:
        super().__init__(module, width, stride)
        vars(self).update({name: partial(self._library, name) for name in DERIVATIVES.keys() - {"exp", "log"}})

    def fused(self, first: Value, second: Value, added: Value) -> Lanes:
        """first * second + added, with one rounding if the processor can do that."""
        return self.intrinsic("fmuladd", first, second, added)

    def exact_power(self, base: Value, exponent: Value) -> Value:
        """Slower than `power`, but 10^2 is 100."""
        is_root = not isinstance(exponent, Lanes) and abs(exponent) == 0.5
        return self.power(base, exponent) if is_root else self._library("pow", base, exponent)

    def power_of_two(self, x: Value) -> Lanes:
        """The largest that is not above a positive `x`."""
        return self._bits(x, ("and_", 0x7FF << 52))

    def _library(self, name: str, *numbers: Value) -> Lanes:
        """The C library's function, lane by lane."""
        builder, codes = self.builder, [*map(self.lift, numbers)]
        function = self._declared("tgamma" if name == "gamma" else name, ir.DoubleType(), len(codes))
        function.attributes.update(["readnone", "nounwind"])
        if self.width == 1:
            return Lanes(self, builder.call(function, codes))
        code = codes[0]
        for lane in map(WORD, range(self.width)):
            found = builder.call(function, [builder.extract_element(each, lane) for each in codes])
            code = builder.insert_element(code, found, lane)
        return Lanes(self, code)

    def minimum(self, first: Value, second: Value) -> Value:
        return self.where(second < first, second, first)

    def maximum(self, first: Value, second: Value) -> Value:
        return self.where(second > first, second, first)

    def reciprocal(self, x: Value) -> Value:
        return self.emit("fdiv", 1.0, x)

    def floor(self, x: Value) -> Value:
        return self.intrinsic("floor", x) if isinstance(x, Lanes) else x // 1.0

    def _bits(self, x: Value, *steps: tuple[str, int]) -> Lanes:
        """The double whose bits are those of `x` after some operations on whole numbers."""
        code = self.builder.bitcast(self.lift(x), self.whole)
        for name, operand in steps:
            code = getattr(self.builder, name)(code, self.lift(operand, self.whole))
        return Lanes(self, self.builder.bitcast(code, self.real))

    def exp(self, x: Value) -> Value:
        """With x = n ln 2 + r and |r| <= ln 2 / 2, it is 2^n exp(r). Results below 4e-308 become 0."""
        clipped = self.minimum(self.maximum(Lanes(self, self.lift(x)), -709.0), 710.0)
        shifted = clipped * (1 / math.log(2)) + 1.5 * 2.0**52  # which leaves n in the low bits
        n = shifted - 1.5 * 2.0**52
        r = (clipped - n * 0.6931471803691238) - n * 1.9082149292705877e-10
        series = 1.0 + r * self.polynomial(r, [1 / math.factorial(order) for order in range(1, 14)])
        return series * self._bits(shifted, ("add", 1023), ("shl", 52))

    def log(self, x: Value) -> Value:
        """With x = 2^n f and f within a factor of sqrt(2) of 1, it is n ln 2 + 2 atanh((f - 1) / (f + 1))."""
        x = Lanes(self, self.lift(x))
        is_tiny, root = x < 1e-300, 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
        scaled = self.where(is_tiny, x * 2.0**100, x)
        n = self._bits(scaled, ("add", (1023 << 52) - root), ("lshr", 52), ("or_", 0x433 << 52)) - (2.0**52 + 1023)
        f = self._bits(scaled, ("sub", root), ("and_", 2**52 - 1), ("add", root))
        z = (f - 1.0) / (f + 1.0)
        series = z * self.polynomial(z * z, [2 / (2 * order + 1) for order in range(11)])
        value = series + self.where(is_tiny, n - 100.0, n) * math.log(2)
        return self.where(x > 0.0, self.where(x < math.inf, value, x), self.where(x == 0.0, -math.inf, math.nan))

    def polynomial(self, x: Value, coefficients: list[Value]) -> Value:
        """By Estrin's scheme, whose chains are short."""
        while len(coefficients) > 1:
            pairs = (coefficients[first : first + 2] for first in range(0, len(coefficients), 2))
            coefficients, x = [pair[0] + x * pair[1] if pair[1:] else pair[0] for pair in pairs], x * x
        return coefficients[0]

    def rough_power(self, x: Value, exponent: float) -> Lanes:
        """To a few percent, from the bits of a positive `x`, which are nearly its logarithm."""
        bits = Lanes(self, self.builder.sitofp(self.builder.bitcast(x.code, self.whole), self.real))
        scaled = bits * exponent + (1 - exponent) * 1022.957 * 2.0**52
        return Lanes(self, self.builder.bitcast(self.builder.fptosi(scaled.code, self.whole), self.real))

    def power(self, base: Value, exponent: Value) -> Value:
        if not isinstance(exponent, Lanes) and exponent in (0.5, -0.5, 1.5):
            root = self.intrinsic("sqrt", base)
            return root if exponent == 0.5 else 1.0 / root if exponent < 0 else root * base
        size = self.where(exponent == 0.0, 1.0, self.exp(self.log(abs(base)) * exponent))
        half = self.floor(0.5 * exponent)
        signed = self.where(exponent == 2.0 * half, size, self.where(exponent == 2.0 * half + 1.0, -size, math.nan))
        return self.where(base < 0.0, signed, size)
