"""What the data determine, and how well: the linear theory around the best fit."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.results import Estimate
from tkspec.fitting.search import Point, Search

CONFIDENCE = 0.95
TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)

# A direction is flat if its standard error is this many e-folds: the linear theory then says nothing.
_FLAT = 1e3
# A quantity is undetermined if it changes by this share of itself along a flat direction.
LEAK = 1e-3


class Covariance:
    """Over the directions that the data determine: s^2 (J'J)^-1 with s^2 = SSR / (n - p), or for a likelihood the
    inverse of the observed information.

    A parameter on a bound could still move inward, so its uncertainty stays in that of the others.
    `rise` is how far the cost may pass its least within a profile interval. `inflation` is the factor by which the
    errors exceed the residuals, for the degrees of freedom that the curve took.
    """

    def __init__(self, search: Search, best: Point, of_errors: Array) -> None:
        count, is_likelihood = len(search.objective.data), isinstance(search.objective.errors, Likelihood)
        self.df = count - len(best.x)
        self.has_known_errors = is_likelihood and not of_errors.any()
        self.exists = self.has_known_errors or self.df > 0
        left = max(count - int((~of_errors).sum()), 1)
        self.quantile = _quantile(math.inf if self.has_known_errors else self.df)
        self.inflation = 1.0 if self.has_known_errors else math.sqrt(count / left)
        self.sigma = 1.0 if is_likelihood else math.sqrt(best.cost / self.df) if self.df else 0.0
        self.rise = (self.sigma * self.quantile) ** 2
        if is_likelihood and not self.has_known_errors:  # this gives the limits of least squares for a constant sd
            self.rise = count * math.log1p(_quantile(left) ** 2 / left)
        self._jacobian = best.jacobian
        self._noise = 1e-9 if search.objective.predictor.is_exact else 1e-7
        if is_likelihood:  # its Jacobian is in units of the errors, and not of the data
            self._noise *= np.linalg.norm(best.jacobian)
        # A rate near 0 is judged against its usual size. Against itself, any error would look endless.
        self._stretch = search.transform.stretch(best.x)
        self._decompose(np.ones(len(best.x), bool))
        if (pinned := search.transform.on_bound(best.x) & self.undetermined(np.diag(1 / self._stretch))).any():
            # Where nothing but its bound pins a parameter down, that bound is taken as known.
            self._decompose(~pinned)
        if is_likelihood and self.root.size:
            self._observe(search, best)

    def _decompose(self, free: Array) -> None:
        """Find a square root of the covariance, and the flat directions, both as columns."""
        _, strengths, rows = np.linalg.svd((self._jacobian * self._stretch)[:, free], full_matrices=False)
        directions = np.zeros((len(free), len(strengths)))
        directions[free] = rows.T * self._stretch[free, None]
        is_flat = strengths <= max(self._noise, self.sigma / _FLAT)
        self.root, self.flat = directions[:, ~is_flat] * self.sigma / strengths[~is_flat], directions[:, is_flat]

    def _observe(self, search: Search, best: Point) -> None:
        """From the expected information to the observed. The former stays at a bound, a kink or a saddle."""
        lengths = 1e-3 / np.maximum(np.linalg.norm(self.root, axis=0), 1)
        x = best.x + np.concatenate([self.root * lengths, -self.root * lengths], 1).T
        if (x != x.clip(*search.transform.bounds)).any():
            return
        cost, residuals, jacobian = search.quadratic(x, np.arange(len(x)))
        if np.isfinite(cost).all():
            above, below = np.split((residuals[:, None] @ jacobian)[:, 0] @ self.root, 2)
            curvature = (above - below) / (2 * lengths[:, None])
            ratios, axes = np.linalg.eigh((curvature + curvature.T) / 2)
            if ratios.min() > 0.05 and ratios.max() < 20:
                self.root = self.root @ axes / np.sqrt(ratios)

    def undetermined(self, gradients: Array) -> Array:
        """For each row of gradients, relative to its quantity's size: whether the data leave that quantity open."""
        return np.linalg.norm(gradients @ self.flat, axis=-1) > LEAK

    def errors(self, gradients: Array) -> Array:
        """Standard errors by the delta method."""
        return np.linalg.norm(gradients @ self.root, axis=-1)

    def wald(self, value: float, gradient: Array, is_logarithmic: bool, limits: tuple[float, float]) -> Estimate:
        """Student's interval, taken on a logarithmic scale for a positive quantity."""
        if not self.exists:
            return Estimate(value)
        return wald(value, float(self.errors(gradient)), self.quantile, is_logarithmic, limits)


def wald(value: float, error: float, quantile: float, is_logarithmic: bool, limits: tuple[float, float]) -> Estimate:
    reach = quantile * error
    if is_logarithmic and value > 0:
        factor = math.exp(reach / value) if reach < 50 * value else math.inf
        low, high = value / factor, value * factor
    else:
        low, high = value - reach, value + reach
    high = min(high, float(limits[1]))
    return Estimate(value, error, max(low, float(limits[0])), high if high < math.inf else None)


def _quantile(df: float) -> float:
    return float(special.stdtrit(df, TAILS[1]) if df < math.inf else special.ndtri(TAILS[1]))
