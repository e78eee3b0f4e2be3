"""Approximate a positive curve by a few first-order terms, with the least worst relative error.

For given rates the best amplitudes are a linear problem, so only the rates are searched (variable projection, with
Kaufman's Jacobian). Lawson's reweighting then turns least squares into the least maximum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from tkspec.codegen.runtime.arrays import Array

# For some rates: each term's curve [time, term], and its derivative by its rate.
Basis = Callable[[Array], tuple[Array, Array]]

_SCANNED = 60
_STARTS = 3
_REWEIGHTINGS = 25


class Terms(NamedTuple):
    amplitudes: Array
    rates: Array
    error: float


class ExponentialFit:
    """The rates lie between `slowest` and `fastest`. One near `slowest` is too slow to show, and becomes 0."""

    def __init__(self, basis: Basis, curve: Array, slowest: float, fastest: float) -> None:
        self.basis, self.curve, self.bounds = basis, curve, (np.log(slowest), np.log(fastest))
        self.visible = min(self.bounds[0] + np.log(1e8), self.bounds[1] - 1)

    def growing(self) -> Iterator[Terms]:
        """The least-squares fits with 1, 2, 3... terms. Each starts from the one before, and a further rate."""
        ones, logs = np.ones(len(self.curve)), np.empty(0)
        scan = np.append(self.bounds[0], np.linspace(self.visible, self.bounds[1], _SCANNED))
        scanned = self._columns(scan)[0]
        while True:
            known = self._columns(logs)[0] if len(logs) else scanned[:, :0]
            costs = np.array([_projected(np.column_stack([known, each]), ones)[2] for each in scanned.T])
            costs = np.sum(costs**2, 1)
            is_dip = (costs <= np.append(np.inf, costs[:-1])) & (costs <= np.append(costs[1:], np.inf))
            starts = [np.append(logs, scan[at]) for at in np.argsort(np.where(is_dip, costs, np.inf))[:_STARTS]]
            starts += [np.linspace(logs.min() - 0.5, logs.max() + 0.5, len(logs) + 1)] if len(logs) > 1 else []
            logs = min((self._descend(each, ones, 60) for each in starts), key=lambda each: self._cost(each, ones))
            yield self._terms(logs, ones)[0]

    def levelled(self, terms: Terms) -> Terms:
        """With the error's peaks brought to one height."""
        weights, best = np.ones(len(self.curve)), terms
        logs = np.log(np.maximum(terms.rates, np.exp(self.bounds[0])))
        for _ in range(_REWEIGHTINGS if terms.error > 1e-10 else 0):
            logs = self._descend(logs, np.sqrt(weights), 4)
            found, errors = self._terms(logs, np.sqrt(weights))
            best = min(best, found, key=lambda each: each.error)
            weights = weights * (errors / errors.max() + 1e-3)
            weights = np.maximum(weights / weights.max(), 1e-8)
        return best

    def _columns(self, logs: Array) -> tuple[Array, Array]:
        curves, slopes = self.basis(np.exp(logs))
        return curves / self.curve[:, None], slopes * np.exp(logs) / self.curve[:, None]

    def _cost(self, logs: Array, weights: Array) -> float:
        return float(np.linalg.norm(_projected(self._columns(logs)[0], weights)[2]))

    def _terms(self, logs: Array, weights: Array) -> tuple[Terms, Array]:
        rates = np.sort(np.exp(logs))[::-1]
        rates[-1] *= rates[-1] > 100 * np.exp(self.bounds[0])
        columns = self.basis(rates)[0] / self.curve[:, None]
        amplitudes = _projected(columns, weights)[0]
        # What rounding adds where large terms cancel counts too.
        errors = abs(columns @ amplitudes - 1) + 1e-15 * (abs(columns) @ abs(amplitudes))
        return Terms(amplitudes, rates, float(errors.max())), errors

    def _descend(self, logs: Array, weights: Array, most: int) -> Array:
        latest: dict[str, Array] = {}

        def residuals(x: Array) -> Array:
            if not np.isfinite(x).all():  # the step from a point where no rate matters
                return np.full(len(weights), np.inf)
            columns, slopes = self._columns(x)
            amplitudes, span, rest = _projected(columns, weights)
            moved = slopes * amplitudes * weights[:, None]
            latest["jacobian"] = moved - span @ (span.T @ moved)
            return rest

        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                residuals,
                logs.clip(self.bounds[0] + 1e-6, self.bounds[1] - 1e-6),
                lambda _: latest["jacobian"],
                self.bounds,
                ftol=1e-6,
                xtol=1e-14,
                gtol=None,
                x_scale=1.0,
                max_nfev=most,
            )
        return found.x if np.isfinite(found.x).all() else logs


def _projected(columns: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The amplitudes that bring the weighted sum of the columns nearest to 1, their span, and the residuals."""
    weighted = columns * weights[:, None]
    sizes = np.maximum(abs(weighted).max(0), 1e-300)
    span, strengths, axes = np.linalg.svd(weighted / sizes, full_matrices=False)
    kept = strengths > 1e-11 * strengths[0]
    span, parts = span[:, kept], span[:, kept].T @ weights
    return axes[kept].T @ (parts / strengths[kept]) / sizes, span, span @ parts - weights
