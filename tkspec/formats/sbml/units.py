"""Units to and from SBML's unit definitions. In SBML a unit only describes a number, and never converts it."""

from __future__ import annotations

import re
from fractions import Fraction
from xml.etree.ElementTree import SubElement

from tkspec.formats.sbml.markup import Markup
from tkspec.spec.units import Unit

_KINDS = {
    "g": "gram",
    "L": "litre",
    "mol": "mole",
    "m": "metre",
    "Bq": "becquerel",
    "J": "joule",
    "Sv": "sievert",
    "Gy": "gray",
}
_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "d": -1, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_LABEL = re.compile(f"({'|'.join(_PREFIXES)})({'|'.join(_KINDS)})")


class UnitDefinitions:
    def __init__(self, markup: Markup) -> None:
        self.markup = markup
        self.known: dict[str, str] = {}

    def id_of(self, unit: Unit | None) -> str:
        """Empty for a unit with a label that SBML has no word for."""
        if unit is None:
            return ""
        if unit.text not in self.known:
            self.known[unit.text] = self._define(unit)
        return self.known[unit.text]

    def _define(self, unit: Unit) -> str:
        parts = []  # kind, exponent, scale, multiplier
        for label, power in unit.labels:
            if not (found := _LABEL.fullmatch(label)):
                return ""
            parts.append((_KINDS[found[2]], power, _PREFIXES[found[1]], 1.0))
        if unit.time_power:
            parts.append(("second", unit.time_power, 0, float(unit.seconds ** (1 / unit.time_power))))
        elif unit.seconds != 1 or not parts:
            parts.append(("dimensionless", Fraction(1), 0, float(unit.seconds)))
        name = self.markup.fresh_id("unit_" + unit.text.removeprefix("1").replace("/", "_per_").strip("_"))
        members = SubElement(self.markup.add("unitDefinition", id=name, name=unit.text), "listOfUnits")
        for kind, power, scale, multiplier in parts:
            self.markup.child(members, "unit", kind=kind, exponent=float(power), scale=scale, multiplier=multiplier)
        return name
