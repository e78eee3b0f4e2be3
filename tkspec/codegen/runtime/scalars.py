"""Functions of the expression language that Python has for real numbers alone."""

from __future__ import annotations

from typing import Any


def smaller(a: Any, b: Any) -> Any:
    return a if a.real <= b.real else b


def larger(a: Any, b: Any) -> Any:
    return a if a.real >= b.real else b


def magnitude(a: Any) -> Any:
    return a if a.real >= 0 else -a


def modulo(a: Any, b: Any) -> Any:
    """For arrays too."""
    return a.real % b.real + (a - a.real) - (b - b.real) * (a.real // b.real)


def state_power(base: Any, exponent: Any) -> Any:
    """A power of a state, which the integrator's trial steps may take just below 0."""
    if base.real > 0 or (base.real < 0 and exponent.real % 1 == 0):
        return base**exponent
    return 1.0 if exponent.real == 0 else base if exponent.real == 1 else 0.0


def real_power(base: Any, exponent: Any) -> Any:
    if base.real < 0 and exponent.real % 1 != 0:
        raise ValueError("a negative number is raised to a fractional power")
    return base**exponent
