"""The result of a fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tkspec.codegen.runtime.arrays import Array
from tkspec.display import Displayed
from tkspec.spec import Model
from tkspec.spec.editing import with_values


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and its 95% interval. What does not exist, or is not known, is None."""

    value: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None


class Deferred(Mapping[str, Estimate]):
    """Estimates that are worked out on first use, because they can cost more than the fit itself."""

    def __init__(self, work: Callable[[], dict[str, Estimate]]) -> None:
        self._work = work

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        return self._work()

    def __getitem__(self, name: str) -> Estimate:
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def __repr__(self) -> str:
        return repr(self._estimates)


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """The points of one state or output. `residual` is observed less predicted, weighted as it was fitted."""

    unit: str
    row: Array
    group: Array  # an index into the fit's `groups`
    time: Array
    observed: Array
    predicted: Array
    residual: Array


class Band(NamedTuple):
    """A fitted curve and its pointwise 95% confidence band, which is NaN where the data do not determine it."""

    value: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Displayed):
    """Parameters are in their own units, and error levels in percent.

    `band(times, group=0)` gives each measured series' `Band`, for one of `groups`.
    """

    parameters: dict[str, Estimate]
    ssr: float
    n: int
    chi2_error: float | None
    derived: Mapping[str, Estimate]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    df: int
    residual_se: float | None
    aic: float | None
    chi2_error_by_series: dict[str, float | None]
    correlations: dict[str, dict[str, float | None]]
    unidentifiable: tuple[str, ...]
    at_bound: tuple[str, ...]
    converged: bool
    weights: str
    intervals: str
    optimizer: str
    starts: int
    seed: int
    time_unit: str
    groups: tuple[dict[str, float], ...]  # the parameter values that the data's columns set
    series: dict[str, Series]
    band: Callable[..., dict[str, Band]] = field(repr=False)
    starting_model: Model = field(repr=False)

    @cached_property
    def model(self) -> Model:
        """The model with the estimates, and with each value that the data set alike for all rows."""
        values = {name: each.value for name, each in self.starting_model.parameters.items()}
        values |= {name: value for name, value in self.groups[0].items() if all(g[name] == value for g in self.groups)}
        values |= {name: each.value or 0.0 for name, each in self.parameters.items()}
        return with_values(self.starting_model, values)
