"""The options of a fit, checked once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import TypedDict

import numpy as np

from tkspec.data import Origin, ReadingOptions
from tkspec.errors import TkspecError, option, suggest

Progress = Callable[[int, int], None]

WEIGHTS = ("none", "relative", "log", "per-series")
_CHOICES = {
    "error": (None, "constant", "per-series", "proportional", "combined", "lognormal"),
    "method": ("ml", "bayes", "focei", "laplace"),
    "covariance": (None, "sandwich", "hessian"),
    "optimizer": ("least-squares", "simplex"),
    "intervals": ("wald", "profile", "bootstrap"),
}
_COUNTS = {"starts": (1, 1000), "samples": (40, 100_000), "draws": (1000, 1_000_000), "seed": (0, 2**63)}


class CommonOptions(TypedDict, total=False):
    """The keywords that `fit`, `select` and `report` share."""

    fit: str | Iterable[str] | None
    weights: str
    error: str | None
    method: str
    random: str | Iterable[str] | None
    subject: str | None
    correlated: bool
    covariance: str | None
    evaluate: bool
    map: Mapping[str, str] | None
    drop_zeros: bool
    optimizer: str
    intervals: str
    starts: int | None
    samples: int
    draws: int
    seed: int
    lipid: float | None
    food_lipid: float | None
    feeding_rate: float | None
    growth_rate: float | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None
    origin: Origin | None
    date_order: str | None
    target: str
    executor: Executor | None
    progress: Progress | None


class FitOptions(CommonOptions, total=False):
    """The keywords that `report` hands on to `fit`."""

    by: str | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """`fit` describes each."""

    fit: str | Iterable[str] | None = None
    weights: str = "none"
    error: str | None = None
    method: str = "ml"
    random: str | Iterable[str] | None = None
    subject: str | None = None
    correlated: bool = False
    covariance: str | None = None
    evaluate: bool = False
    map: Mapping[str, str] | None = None
    drop_zeros: bool = False
    optimizer: str = "least-squares"
    intervals: str = "wald"
    starts: int | None = None
    samples: int = 500
    draws: int = 16_000
    seed: int = 0
    lipid: float | None = None
    food_lipid: float | None = None
    feeding_rate: float | None = None
    growth_rate: float | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    origin: Origin | None = None
    date_order: str | None = None
    target: str = "auto"
    executor: Executor | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        for name in ("fit", "random"):
            if not isinstance(names := getattr(self, name), str | None):  # several fits may read it
                object.__setattr__(self, name, tuple(names))
        for name, known in _CHOICES.items():
            if (given := getattr(self, name)) not in known:
                fix = suggest(str(given), filter(None, known))
                raise TkspecError(f"unknown {name} '{given}'", fix=fix, code="unknown-choice")
        for name, (least, most) in _COUNTS.items():
            count = 1 if name == "starts" and self.starts is None else getattr(self, name)
            if not isinstance(count, int | np.integer) or not least <= count <= most:
                fix = f"Give a whole number from {least} to {most:,}."
                raise TkspecError(f"{option(name)} cannot be {count!r}", fix=fix, code="bad-option")
        if self.error and self.weights in WEIGHTS[1:]:
            _conflict(option("weights", self.weights), option("error", self.error), "Keep one of them.")
        if self.method == "bayes" and self.weights == "relative":
            _conflict(
                option("weights", "relative"), option("method", "bayes"), f"Use {option('error', 'proportional')}."
            )
        if self.method == "bayes" and self.intervals != "wald":
            fix = "Remove it: a Bayesian fit has credible intervals."
            _conflict(option("intervals", self.intervals), option("method", "bayes"), fix)
        self._check_mixed_effects()

    def _check_mixed_effects(self) -> None:
        if not self.random:
            given = [
                option(name) for name in ("subject", "correlated", "covariance", "evaluate") if getattr(self, name)
            ]
            given += [option("method", self.method)] if self.method in ("focei", "laplace") else []
            if given or self.random is not None:
                cause = f"{given[0]} is for mixed effects" if given else f"{option('random')} names no parameter"
                fix = f"Name the parameters that differ between subjects: {option('random', 'cl,v')}"
                raise TkspecError(cause, fix=fix, code="missing-option")
            return
        for name, refused, fix in (
            ("method", ("bayes",), "Use focei or laplace."),
            ("weights", ("relative",), f"Use {option('error', 'proportional')}."),
            ("intervals", ("profile", "bootstrap"), "Remove it: mixed effects have Wald's intervals."),
            ("optimizer", ("simplex",), "Remove it."),
        ):
            if getattr(self, name) in refused:
                _conflict(option(name, getattr(self, name)), option("random"), fix)

    @property
    def reading(self) -> ReadingOptions:
        return ReadingOptions(**{each.name: getattr(self, each.name) for each in fields(ReadingOptions)})

    def report(self, done: int, total: int) -> None:
        if self.progress:
            self.progress(done, total)


def deviation_column(weights: str) -> str | None:
    """Whatever is no kind of weights names a column of standard deviations."""
    return None if weights in WEIGHTS else str(weights)


def _conflict(first: str, second: str, fix: str) -> None:
    raise TkspecError(f"{first} does not go with {second}", fix=fix, code="conflicting-options")
