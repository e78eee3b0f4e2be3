"""The results of `sample`."""

from __future__ import annotations

from dataclasses import dataclass, field

from tkspec.display import Named
from tkspec.errors import Message
from tkspec.population.sobol import Indices
from tkspec.simulation.parameter_table import Rows
from tkspec.spec import Model
from tkspec.symbolic.steady_state import Array


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The statistics of a population: numbers for an endpoint, and arrays over time for a band.

    Attributes:
        percentiles: By level, as in `percentiles["95"]`.
        exceedance: The chance of passing the threshold, if there is one.
        missing: How many individuals have no such value. The statistics are those of the others.
    """

    mean: Array
    sd: Array
    minimum: Array
    maximum: Array
    percentiles: dict[str, Array]
    exceedance: Array | None
    missing: Array | int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Population(Named[Spread]):
    """The result of `sample`.

    `result[name]` is the band of a state or an output; for a model without time, its commitment.

    Attributes:
        bands: For each state and output, its `Spread` over `times`.
        endpoints: A `Spread` by endpoint, and then by state or output.
        sobol: Sensitivity indices by endpoint, by state or output, and then by parameter.
        draws: The parameter values of the first chunk, which is everyone if `n` is some thousands.
        varied: The parameters in which the individuals differ.
        listed: Those of `varied` that come from a table of draws.
        units: By endpoint, or `amount` for a band, and then by name.
    """

    model: Model = field(repr=False)
    draws: dict[str, Array] = field(repr=False)
    n: int
    seed: int
    design: str
    target: str | None
    varied: tuple[str, ...]
    threshold: float | None
    times: Array
    bands: dict[str, Spread]
    endpoints: dict[str, dict[str, Spread]]
    sobol: dict[str, dict[str, dict[str, Indices]]] | None
    threshold_unit: str | None = None
    units: dict[str, dict[str, str]] = field(default_factory=dict)
    window: float | None = None
    listed: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()

    def _entries(self) -> dict[str, Spread]:
        return self.bands or self.endpoints.get("commitment", {})


@dataclass(frozen=True, kw_only=True, eq=False)
class Populations(Rows):
    """The result of `sample` with `each`: a population for each row, or None.

    All have the same seed, so they differ by their rows alone.
    """

    populations: list[Population | None]
