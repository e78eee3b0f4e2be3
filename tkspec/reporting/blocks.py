"""The parts of a document. All their text is plain: each format escapes it for itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Cell = str | float | None


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Notes:
    lines: Sequence[str]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    digits: int = 6


@dataclass(frozen=True)
class Equation:
    """Two sympy expressions, and optionally the number that they come to."""

    left: Any
    right: Any
    value: complex | None = None


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]


Block = Heading | Text | Notes | Table | Equations


def number(value: Cell | complex, digits: int = 6) -> str:
    """A cell as text. A value that does not exist is a dash."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value.real):
        return "-"
    if value.imag:
        return f"{value.real:.{digits}g} {'+-'[value.imag < 0]} {abs(value.imag):.{digits}g}i"
    return str(value) if isinstance(value, int) else f"{value.real + 0.0:.{digits}g}"
