"""The page's forms. Each field is a keyword of a public function, and so an option of its command."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tkspec.app.calls import flag_of
from tkspec.errors import TkspecError


def number(text: str) -> float:
    if not math.isfinite(value := float(text.replace("−", "-"))):
        raise ValueError(text)
    return value


def _whole(text: str) -> int:
    if not number(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdecimal() else int(number(text))


def _numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def _amounts(text: str) -> dict[str, str]:
    pairs = [(name.strip(), value.strip()) for name, _, value in (part.rpartition("=") for part in text.split(","))]
    if not all(map(all, pairs)) or len(dict(pairs)) < len(pairs):
        raise ValueError(text)
    return dict(pairs)


_EXAMPLES: dict[Callable[[str], object], str] = {
    number: "a number, such as 0.05",
    _whole: "a whole number, such as 1000",
    _numbers: "numbers with commas between them, such as 2.5,50,97.5",
    _amounts: "each name once, as in blood=1, liver=0.5",
}


@dataclass(frozen=True)
class Field:
    """A field that is empty, or whose condition `when` does not hold, leaves its keyword at the function's default.

    `kind` is `text`, `select`, `check` or `names`. Without `choices`, those of a select depend on the table.
    """

    keyword: str
    label: str
    kind: str = "text"
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    read: Callable[[str], object] = str
    when: str = ""
    is_rare: bool = False


def _choice(keyword: str, label: str, choices: Mapping[str, str], when: str = "", is_rare: bool = False) -> Field:
    return Field(keyword, label, "select", choices=choices, when=when, is_rare=is_rare)


def _rare(keyword: str, label: str, hint: str, read: Callable[[str], object], when: str = "") -> Field:
    return Field(keyword, label, hint=hint, read=read, when=when, is_rare=True)


# Those of least squares alone. A likelihood has `error` for them.
WEIGHTS = {"relative": "relative", "log": "log", "per-series": "per series"}
_UPTAKE = Field("uptake_until", "End of uptake", hint="such as 4, or 96 h")
_TIME_UNIT = Field("time_unit", "Unit of time", hint="its heading's, or d")
_SHEET = Field("sheet", "Sheet", hint="detect")
_TIMES = Field("times", "Times", hint="as 0:10:0.5")
_THRESHOLD = Field("threshold", "Threshold", hint="none")
_WINDOW = Field("window", "Window of the TWA", hint="none")
_ERRORS = {name: name for name in ("constant", "per-series", "proportional", "combined", "lognormal")}
_METHODS = {"": "Least squares", "likelihood": "Maximum likelihood", "bayes": "Bayes"}
MIXED = {"focei": "Mixed: FOCE", "laplace": "Mixed: Laplace"}
_GUIDANCE = {"": "the open one", "focus": "those of FOCUS", "nafta": "those of NAFTA"}
_ORDERS = {"": "detect", "dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

FORMS: dict[str, tuple[Field, ...]] = {
    "run": (_TIMES,),
    "analyze": (Field("until", "Until", hint="infinity"), _THRESHOLD, _WINDOW),
    "import": (
        Field("initial", "Starting amounts", hint="blood=1", read=_amounts),
        Field("half_life", "Half-life", hint="8.02 d"),
        _TIME_UNIT,
        _SHEET,
    ),
    "reading": (
        _SHEET,
        _choice("decimal", "Decimal mark", {"": "detect", ".": "point", ",": "comma"}),
        _choice("date_order", "Order of dates", _ORDERS),
        Field("origin", "Date of time 0", hint="the first"),
        Field("encoding", "Text encoding", hint="detect"),
    ),
    "uptake": (_UPTAKE, _TIME_UNIT),
    "fit": (
        _choice("guidance", "Model", _GUIDANCE),
        _choice("method", "Method", _METHODS | MIXED, "own-model"),
        Field("random", "Differ between subjects", "names", when="mixed"),
        Field("correlated", "Estimate their correlations", "check", read=bool, when="mixed"),
        Field("subject", "Subjects", "select", when="mixed"),
        Field("weights", "Weights", "select", when="own-model"),
        _choice("error", "Errors", {"": "default", **_ERRORS}, "likelihood"),
        _choice("intervals", "Intervals", {"": "Wald", "profile": "profile", "bootstrap": "bootstrap"}, "optimum"),
        Field("by", "One fit for each", "select"),
        Field("fit", "Parameters to fit", "names", when="own-model"),
        Field("lod", "Limit of detection", hint="as in the cells", read=number, when="focus"),
        Field("loq", "Limit of quantification", hint="none", read=number, when="focus"),
        _rare("seed", "Seed", "0", _whole),
        _rare("starts", "Starts", "default", _whole),
        _rare("samples", "Bootstrap refits", "500", _whole, "bootstrap"),
        _rare("draws", "Draws", "16000", _whole, "bayes"),
        _rare("lipid", "Lipid fraction", "none", number, "own-model"),
        _rare("growth_rate", "Growth rate", "none", number, "own-model"),
        _rare("food_lipid", "Lipid in the food", "none", number, "own-model"),
        _rare("feeding_rate", "Feeding rate", "none", number, "own-model"),
        Field("drop_zeros", "Leave out zeros", "check", read=bool, is_rare=True),
    ),
    "sample": (
        Field("posterior", "Use the draws of the Bayesian fit", "check", read=bool, when="has-draws"),
        Field("n", "Individuals", hint="10000", read=_whole, when="drawn"),
        Field("seed", "Seed", hint="0", read=_whole),
        _choice("design", "Design", {"": "random", "lhs": "Latin hypercube", "sobol": "Sobol sequence"}),
        _TIMES,
        Field("percentiles", "Percentiles", hint="5,25,50,75,95", read=_numbers),
        Field("endpoints", "Endpoints", hint="default, or all"),
        _THRESHOLD,
        _WINDOW,
        Field("sobol", "Sobol sensitivity indices", "check", read=bool),
    ),
}
FIELDS = {f"{form}-{each.keyword}": each for form, fields in FORMS.items() for each in fields}
LABELS = {flag_of(each.keyword): each.label for each in FIELDS.values()} | {"--map": "Columns"}


def conditions(entries: Mapping[str, str]) -> set[str]:
    """Those that follow from the forms themselves."""
    if guidance := entries.get("fit-guidance"):
        found = {guidance, "optimum", *(["likelihood"] if guidance == "focus" else [])}
    else:
        method = entries.get("fit-method") or "least-squares"
        found = {"own-model", method, "likelihood" if method in ("bayes", *MIXED) else "optimum"}
        found |= {"mixed"} if method in MIXED else set()
    return found | ({"bootstrap"} if "optimum" in found and entries.get("fit-intervals") == "bootstrap" else set())


def keywords(forms: Iterable[str], entries: Mapping[str, str], holding: Collection[str]) -> dict[str, Any]:
    """What the user has entered in these forms. `holding` are the conditions that hold."""
    found = {}
    for form in forms:
        for each in FORMS[form]:
            if (text := entries.get(f"{form}-{each.keyword}", "").strip()) and (not each.when or each.when in holding):
                try:
                    found[each.keyword] = each.read(text)
                except ValueError:
                    cause, fix = f"{flag_of(each.keyword)} cannot be '{text[:80]}'", f"Give {_EXAMPLES[each.read]}."
                    raise TkspecError(cause, fix=fix, code="bad-option") from None
    return found
