"""How high a model's own run goes: peaks, time above a threshold, and the highest moving average."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from tkspec.analysis.curves import Curves, search_grid
from tkspec.analysis.endpoints import ODE_PRECISION, Numbers, named
from tkspec.errors import TkspecError
from tkspec.symbolic.balance import Array


@dataclass(frozen=True)
class Peak:
    """`time` is None where the value is only approached. For a moving average, it is when the window opens."""

    value: float | None
    time: float | None


class Excursions:
    """The run up to `end`. With `has_limit`, `end` stands for infinity, and that says which curves stay finite."""

    def __init__(self, solver: ModuleType, end: float, shortest: float, has_limit: Array | None) -> None:
        self.solver, self.end, self.has_limit = solver, end, has_limit
        self.names = (*solver.STATES, *solver.OUTPUTS)
        is_exact = solver.METHOD != "ode"
        grid = search_grid(solver.events(end), end, shortest, 200 if is_exact else 2000)
        self.curves = Curves(solver.tabulate, grid, 1e-13 if is_exact else ODE_PRECISION)

    def peaks(self) -> dict[str, Peak]:
        return self._peaks(self.curves)

    def time_above(self, threshold: float) -> Numbers:
        total = self.curves.time_above(threshold)
        if self.has_limit is not None:
            is_rising = ~self.has_limit & (self.curves.values[-1] > self.curves.values[-2])
            total[(self._tail(self.curves) > threshold) | is_rising] = np.inf
        return named(self.names, total)

    def highest_averages(self, window: float) -> dict[str, Peak]:
        if not 0 < window <= self.end:
            raise TkspecError(f"a window of {window:g} does not fit into a run of {self.end:g}", fix="Shorten it.")

        def averages(opens: Array) -> Array:
            totals = self.integrals(np.concatenate([opens, opens + window]))
            return (totals[len(opens) :] - totals[: len(opens)]) / window

        opens = np.concatenate([self.curves.grid, self.curves.grid - window])
        grid = np.unique(opens.clip(0, self.end - window))
        # The difference of two integrals is the less certain, the more windows have gone before.
        return self._peaks(Curves(averages, grid, max(self.curves.precision, 1e-12)))

    def integrals(self, times: Array) -> Array:
        """Those of the states come from the solver, and those of the outputs from quadrature."""
        states = self.solver.integrate(times)
        return (
            np.hstack([states, self.curves.integrals(times)[:, states.shape[1] :]]) if self.solver.OUTPUTS else states
        )

    def _peaks(self, curves: Curves) -> dict[str, Peak]:
        highest, when = curves.peaks()
        if self.has_limit is not None:
            is_final = (self._tail(curves) >= highest - 1e-9 * abs(highest)) & (when > 0)
            if len(self.solver.events(self.end)) > len(self.solver.events(0.75 * self.end)):
                is_final = (self._tail(curves) >= highest - 1e-3 * abs(highest)) & (when > 0)  # between grid points
            when, highest = np.where(is_final, np.nan, when), np.where(is_final & ~self.has_limit, np.nan, highest)
        values, times = named(self.names, highest), named(self.names, np.where(np.isnan(highest), np.nan, when))
        return {name: Peak(values[name], times[name]) for name in self.names}

    def _tail(self, curves: Curves) -> Array:
        """Each curve's highest value once all has settled."""
        return curves.values[curves.grid >= 0.75 * curves.grid[-1]].max(0)
