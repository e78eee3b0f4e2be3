"""How measurements scatter about their predictions: by weighted least squares, or by a normal likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from tkspec.codegen.runtime.arrays import Array
from tkspec.data.censoring import ABOVE, BELOW
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.predictor import Prediction

_SMALLEST = 1e-300
_LOG_2_PI = math.log(2 * math.pi)


class Quadratic(NamedTuple):
    """A cost near each parameter set: a step s changes it by about |residuals + jacobian s|^2 - |residuals|^2."""

    cost: Array  # [set]
    residuals: Array  # [set, row]
    jacobian: Array  # [set, row, parameter]


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorModel(ABC):
    """Its methods take a batch of predictions, and the parameter `values` of each set."""

    data: Dataset
    is_log: Array  # for each point, whether its logarithm is fitted
    deviation: Array  # each point's sd, up to a factor
    target: Array  # the observed values on the fitted scale. Simulated studies have a row each.

    @abstractmethod
    def cost(self, prediction: Prediction, values: Array) -> Array:
        """What the fit minimises. NaN where a prediction is."""

    @abstractmethod
    def quadratic(self, prediction: Prediction, values: Array) -> Quadratic:
        """From a prediction with its derivatives."""

    @abstractmethod
    def magnitude(self, cost: Any) -> Any:
        """What a change in the cost is small or large against."""

    @abstractmethod
    def residuals(self, prediction: Prediction, values: Array) -> Array:
        """Observed less predicted, weighted as it is fitted."""

    @abstractmethod
    def simulated(self, prediction: Prediction, values: Array, inflation: float, seeds: Sequence[Any]) -> Self:
        """One study for each seed, about one fitted curve, with errors `inflation` times as large as the fit's."""

    def studies(self, rows: Array) -> Self:
        """Some of the simulated studies."""
        return self if self.target.ndim == 1 else replace(self, target=self.target[rows])

    def scaled(self, predicted: Array) -> Array:
        return on_scale(predicted, self.is_log)

    def misfit(self, predicted: Array) -> Array:
        """Observed less predicted, on the scale that is fitted but not yet weighted."""
        return self.target - self.scaled(predicted)

    def slopes(self, prediction: Prediction) -> Array:
        """The derivatives of the predictions on the fitted scale."""
        assert prediction.d_value is not None
        if not self.is_log.any():
            return prediction.d_value
        factor = (prediction.value > _SMALLEST) / np.maximum(prediction.value, _SMALLEST)
        return prediction.d_value * np.where(self.is_log, factor, 1)[..., None]


def on_scale(values: Array, is_log: Array) -> Array:
    return np.where(is_log, np.log(np.maximum(values, _SMALLEST)), values) if is_log.any() else values


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares(ErrorModel):
    """The cost is the weighted sum of squares over `size` squared, which frees tolerances of the data's unit."""

    is_per_series: bool = False

    @cached_property
    def size(self) -> float:
        lengths = np.where(self.is_log, 1, self.data.value / self.deviation)
        return math.hypot(*lengths.tolist()) or 1.0

    def weight(self, misfit: Array) -> Array:
        """Each point's weight.

        With a variance for each series, the likelihood is highest where the geometric mean of those variances is
        least. These weights make the sum of squares n times that mean, and holding them constant gives its exact
        gradient. So no outer loop has to reweight.
        """
        if not self.is_per_series:
            return 1 / self.deviation
        sigma = np.empty_like(misfit)
        for at in self.data.series.values():
            least = 1e-7 * (abs(self.scaled(self.data.value)[at]).max() or self.size)
            sigma[..., at] = np.hypot(np.sqrt(np.mean(misfit[..., at] ** 2, -1, keepdims=True)), least)
        return np.exp(np.log(sigma).mean(-1, keepdims=True)) / sigma

    def residuals(self, prediction: Prediction, values: Array) -> Array:
        misfit = self.misfit(prediction.value)
        return misfit * self.weight(misfit)

    def cost(self, prediction: Prediction, values: Array) -> Array:
        return np.sum((self.residuals(prediction, values) / self.size) ** 2, -1)

    def quadratic(self, prediction: Prediction, values: Array) -> Quadratic:
        misfit = self.misfit(prediction.value)
        weight = self.weight(misfit) / self.size
        residuals = misfit * weight
        return Quadratic(np.sum(residuals**2, -1), residuals, -weight[..., None] * self.slopes(prediction))

    def magnitude(self, cost: Any) -> Any:
        return cost + 1e-17

    def simulated(self, prediction: Prediction, values: Array, inflation: float, seeds: Sequence[Any]) -> Self:
        """The residuals are drawn again, with replacement."""
        misfit = self.misfit(prediction.value[0])
        weight = self.weight(misfit)
        errors, drawn = misfit * weight * inflation, np.empty((len(seeds), len(misfit)))
        pools = list(self.data.series.values()) if self.is_per_series else [np.arange(len(misfit))]
        for row, random in zip(drawn, map(np.random.default_rng, seeds), strict=True):
            for pool in pools:
                row[pool] = random.choice(errors[pool], len(pool)) - errors[pool].mean()
        return replace(self, target=self.target - misfit + drawn / weight)

    def log_likelihood(self, ssr: float) -> float:
        """That of the measurements themselves, at the best variance, so that different weights can be compared."""
        count, stretch = len(self.data), np.log(self.deviation).sum() + self.target[self.is_log].sum()
        return -count / 2 * (_LOG_2_PI + math.log(ssr / count) + 1) - float(stretch)


@dataclass(frozen=True, kw_only=True, eq=False)
class Likelihood(ErrorModel):
    """The cost is -2 ln L. A censored point counts with the probability of lying beyond its limit.

    A point's variance is the sum of three squares: the sd that the model's `observations` give it, a constant, and a
    share of its prediction. The last two are parameters, which follow the model's own.
    """

    censored: Array  # BELOW, ABOVE or 0, in the shape of `target`
    constant: Array  # [parameter, point]: 1 where that parameter is the point's constant sd
    relative: Array  # the same for its relative sd

    def studies(self, rows: Array) -> Self:
        return self if self.target.ndim == 1 else replace(self, target=self.target[rows], censored=self.censored[rows])

    def only(self, kept: Array) -> Self:
        """For some of the points."""
        keys = ("is_log", "deviation", "target", "censored", "constant", "relative")
        return replace(self, data=self.data.only(kept), **{key: getattr(self, key)[..., kept] for key in keys})

    def _parts(self, prediction: Prediction, values: Array) -> tuple[Array, Array]:
        own = values[:, values.shape[1] - len(self.constant) :]
        return own @ self.constant, own @ self.relative

    def sd(self, prediction: Prediction, values: Array) -> Array:
        sd, share = self._parts(prediction, values)
        if self.relative.any():
            sd = np.hypot(sd, share * prediction.value)
        if prediction.sd is not None:
            sd = sd + abs(prediction.sd)  # a point has one kind of sd or the other
        return sd * self.deviation

    def residuals(self, prediction: Prediction, values: Array) -> Array:
        return self.misfit(prediction.value) / self.sd(prediction, values)

    def deviances(self, prediction: Prediction, values: Array) -> Array:
        """-2 times each point's log-likelihood."""
        sd = self.sd(prediction, values)
        z = self.misfit(prediction.value) / sd
        found = z * z + 2 * np.log(sd) + (_LOG_2_PI + 2 * self.target * self.is_log)
        if self.censored.any():
            at = np.broadcast_to(self.censored != 0, z.shape)
            found[at] = -2 * special.log_ndtr((-self.censored * z)[at])
        return found

    def cost(self, prediction: Prediction, values: Array) -> Array:
        return self.deviances(prediction, values).sum(-1)

    def quadratic(self, prediction: Prediction, values: Array) -> Quadratic:
        return Quadratic(self.cost(prediction, values), *self.scoring(prediction, values))

    def scoring(self, prediction: Prediction, values: Array) -> tuple[Array, Array]:
        """Fisher's residuals and their Jacobian: the rows for the points' means, and then those for their variances."""
        sd = self.sd(prediction, values)
        z, shift = self.misfit(prediction.value) / sd, self.slopes(prediction) / sd[..., None]
        widening = self._log_sd_slopes(prediction, values, sd / self.deviation)
        residuals, jacobian = [z, (1 - z * z) / math.sqrt(2)], [-shift, math.sqrt(2) * widening]
        if self.censored.any():
            is_measured, inside = self.censored == 0, -self.censored * z
            hazard = math.sqrt(2 / math.pi) / special.erfcx(-inside / math.sqrt(2))
            # Far on the wrong side of the limit, the sum would cancel.
            gap = np.where(inside < -1e3, -1 / np.minimum(inside, -1), hazard + inside)
            slopes = (self.censored * np.sqrt(hazard * gap))[..., None] * (shift + z[..., None] * widening)
            residuals = [np.where(is_measured, z, -np.sqrt(hazard / gap)), residuals[1] * is_measured]
            jacobian = [np.where(is_measured[..., None], -shift, slopes), jacobian[1] * is_measured[..., None]]
        return np.concatenate(residuals, 1), np.concatenate(jacobian, 1)

    def _log_sd_slopes(self, prediction: Prediction, values: Array, sd: Array) -> Array:
        assert prediction.d_value is not None
        constant, share = self._parts(prediction, values)
        proportional = share * prediction.value / sd
        slopes = (proportional * share)[..., None] * prediction.d_value
        slopes[..., values.shape[1] - len(self.constant) :] += (constant / sd)[..., None] * self.constant.T + (
            proportional * prediction.value
        )[..., None] * self.relative.T
        if prediction.sd is not None and prediction.d_sd is not None:
            slopes += np.sign(prediction.sd)[..., None] * prediction.d_sd
        return slopes / sd[..., None]

    def magnitude(self, cost: Any) -> Any:
        return len(self.data)

    def simulated(self, prediction: Prediction, values: Array, inflation: float, seeds: Sequence[Any]) -> Self:
        """Errors are drawn from the fitted distribution, and the limits censor them anew."""
        noise = np.array([np.random.default_rng(seed).standard_normal(len(self.data)) for seed in seeds])
        drawn = self.scaled(prediction.value) + inflation * self.sd(prediction, values) * noise
        low, high = (np.where(np.isfinite(each), self.scaled(each), each) for each in self.data.measuring_range)
        return replace(self, target=drawn.clip(low, high), censored=BELOW * (drawn < low) + ABOVE * (drawn > high))

    @cached_property
    def rough(self) -> LeastSquares:
        """A stand-in that ranks curves before anything is known of the errors."""
        is_per_series = len(self.data.series) > 1 and (self.constant.sum(1) < len(self.data)).all()
        return LeastSquares(
            data=self.data,
            is_log=self.is_log,
            deviation=self.deviation,
            target=self.target,
            is_per_series=bool(is_per_series),
        )
