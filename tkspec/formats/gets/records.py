"""The twelve records of a GETS input file: a code and a value each, in Fortran's free format."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from tkspec.errors import Location, Problems, TkspecError, suggest
from tkspec.spec.units import parse_number, parse_unit

# In the guide's order: each code's meaning, and a value to show in messages.
CODES = {
    "spplab": ("the species", "'Salmo gairdneri'"),
    "famlab": ("the family", "'Salmonidae'"),
    "liflab": ("the life form", "'freshwater'"),
    "molwt": ("the molecular weight", "292"),
    "logp": ("log Kow", "5.8"),
    "wt": ("the starting weight", "200"),
    "plfish": ("the lipid fraction", "0.08"),
    "gamma": ("the specific growth rate", "0.0015"),
    "cfish": ("the starting concentration in the fish", "0.0"),
    "cwater": ("the concentration in water", "13e-6"),
    "adjust": ("the adjustment factor", "0.1"),
    "tend": ("the length of the run", "96"),
}
LABELS = ("spplab", "famlab", "liflab")
_UNITS = {
    "molwt": ("g/mol",),
    "wt": ("g",),
    "plfish": ("g/g",),
    "gamma": ("1/d",),
    "cfish": ("ppm", "ug/g", "mg/kg"),
    "cwater": ("ppm", "mg/L", "ug/mL"),
    "tend": ("d",),
}

# What a word processor makes of quotes and minus signs. Each stays one character, so that columns hold.
_TYPOGRAPHY = str.maketrans("‘’‚`´“”„−–\u200b\u200e\u200f\ufeff", "'''''\"\"\"--    ")
_GAP = r"[\s,;=:]*"
_CODE = re.compile(rf"""\s*(?:'\s*(\w+)\s*'|"\s*(\w+)\s*"|(\w+)){_GAP}""")
_QUOTED = r"'(?:[^']|'')*'" + r'|"(?:[^"]|"")*"'
_LABEL = re.compile(rf"{_QUOTED}|[^'\"!#/,;]+")
_WORD = re.compile(rf"{_QUOTED}|(?:[^\s!#/,;]|,(?=\d))+")
# Fortran writes an exponent with E, D or Q, or with its sign alone.
_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[edq]([-+]?[0-9]+)|([-+][0-9]+))?", re.IGNORECASE)
_NO_RECORD = re.compile(r"[\s,;]*(?:[!#].*)?")
_LONGEST_LINE = 1000


@dataclass(frozen=True)
class Records:
    """The three labels and the nine numbers by code, where each stands, and what was passed over."""

    labels: dict[str, str]
    numbers: dict[str, float]
    places: dict[str, Location]
    notes: tuple[str, ...]


def is_gets(text: str) -> bool:
    """Whether `text` is a GETS input file, if only a damaged one."""
    if text.lstrip().startswith("<"):
        return False
    found = {}
    for line in _plain(text[:20_000]).split("\n"):
        if (start := _CODE.match(line)) and (code := _written(start).replace("pl", "plfish", _is_pl(start))) in CODES:
            rest = re.sub(_QUOTED, "''", line[start.end() :]).partition("!")[0].strip(" \t,;")
            # A table's row may start with such a word too, but more cells follow it.
            if not re.search(r"[,;\t]", rest):
                found[code] = bool(start[1]) or code in LABELS
    return any(found.values()) or len(found) >= 4


def _is_pl(start: re.Match[str]) -> bool:
    return _written(start) == "pl"


def _plain(text: str) -> str:
    plain = text.translate(_TYPOGRAPHY)
    wide = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in plain)
    return plain if plain.isascii() else "".join(wide)


def _written(start: re.Match[str]) -> str:
    return (start[1] or start[2] or start[3]).lower()
