"""Checks of a population against its data: conditional weighted residuals, and the visual predictive check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.predictor import Prediction
from tkspec.fitting.results import VisualCheck

if TYPE_CHECKING:
    from tkspec.fitting.mixed.inference import Population

PERCENTILES = (10, 50, 90)
_MOST_BINS = 12
_FEWEST_IN_BIN = 8
_POINTS_AT_ONCE = 500_000


def conditional_residuals(fit: Population, prediction: Prediction) -> Array:
    """CWRES: each subject's residuals under the model linearised at its mode, over the root of their covariance.

    They are NaN for censored points, which take no part.
    """
    subjects, errors, random = fit.subjects, fit.subjects.errors, fit.coordinates.random
    subject, is_measured = subjects.of_group[errors.data.group], errors.censored == 0
    stretch = np.column_stack([each.slope(fit.own[:, k]) / each.unit for k, each in enumerate(fit.coordinates.effects)])
    slopes = errors.slopes(prediction)[0][:, random] * stretch[subject] * is_measured[:, None]
    misfit = (errors.misfit(prediction.value[0]) + np.sum(slopes * fit.etas[subject], 1)) * is_measured
    variance, found = errors.sd(prediction, fit.values[None])[0] ** 2, np.empty(len(misfit) + 1)
    for _, points in subjects.members:
        size = max(1, _POINTS_AT_ONCE // points.shape[1] ** 2)
        for part in (points[first : first + size] for first in range(0, len(points), size)):
            is_point = part >= 0
            loadings = slopes[part] * is_point[..., None] @ fit.omega_root
            own = np.where(is_point, variance[part], variance[part[:, :1]])
            strengths, axes = np.linalg.eigh(loadings @ loadings.mT + own[..., None] * np.eye(part.shape[1]))
            weighted = (
                (misfit[part] * is_point)[:, None] @ axes / np.sqrt(np.maximum(strengths, own.min(1)[:, None]))[:, None]
            )
            found[part] = (weighted @ axes.mT)[:, 0]
    return np.where(is_measured, found[:-1], np.nan)


def visual_check(fit: Population, typical: Array, studies: int | None = None) -> dict[str, VisualCheck]:
    """The study is simulated again and again, with its own doses, covariates, times and limits."""
    subjects, errors, data = fit.subjects, fit.subjects.errors, fit.subjects.errors.data
    studies = studies or int(np.clip(2e6 // len(data), 100, 500 if subjects.predictor.is_exact else 200))
    random, size = np.random.default_rng(fit.problem.options.seed), max(1, _POINTS_AT_ONCE // len(data))
    bins = {name: _bins(data.time, at) for name, at in data.series.items()}
    factor = np.ones(len(data))
    for at in (at for own in bins.values() for at in own if (typical[at] > 0).all()):
        factor[at] = np.median(typical[at]) / typical[at]
    parts: dict[str, list[Array]] = {name: [] for name in bins}
    for first in range(0, studies, size):
        values = fit.drawn(random.standard_normal((min(size, studies - first), *fit.etas.shape)))
        with np.errstate(all="ignore"):
            drawn = errors.simulated(subjects.predict(values), values[:, 0], 1.0, random.spawn(len(values))).target
            drawn = np.where(errors.is_log, np.exp(drawn), drawn) * factor
        for name, own in bins.items():
            parts[name].append(np.array([_percentiles(drawn[:, at]) for at in own]))
    return {
        name: VisualCheck(
            time=np.array([np.median(data.time[at]) for at in own]),
            count=np.array([len(at) for at in own]),
            percentiles=PERCENTILES,
            observed=np.array([_percentiles((data.value * factor)[at]) for at in own]).T,
            simulated=np.nanpercentile(np.concatenate(parts[name], 2), (2.5, 50, 97.5), 2).swapaxes(1, 2),
            corrected=(data.value * factor)[data.series[name]],
            is_corrected=not np.allclose(factor[data.series[name]], 1),
        )
        for name, own in bins.items()
    }


def _percentiles(values: Array) -> Array:
    """Along the last axis. A subject that cannot be solved is left out."""
    return np.asarray((np.nanpercentile if np.isnan(values).any() else np.percentile)(values, PERCENTILES, -1))


def _bins(time: Array, points: Array) -> list[Array]:
    """Neighbouring times are joined, those with the fewest points and the smallest gap first."""
    order = points[time[points].argsort(kind="stable")]
    ordered = time[order]
    edges = np.append(np.unique(ordered, return_index=True)[1], len(order))
    if len(edges) > 200:
        edges = np.unique(edges[edges.searchsorted(np.linspace(0, len(order), 200))])
    fewest = min(_FEWEST_IN_BIN, len(order) // 4)
    while len(edges) > 2 and (len(edges) > _MOST_BINS + 1 or np.diff(edges).min() < fewest):
        counts, middles = np.diff(edges), ordered[(edges[:-1] + edges[1:]) // 2]
        gaps = np.diff(middles) / (abs(middles[1:]) + abs(middles[:-1]) + 0.01 * np.ptp(ordered))
        smaller = np.minimum(counts[1:], counts[:-1])
        is_due = (smaller < fewest) | (len(edges) > _MOST_BINS + 1)
        edges = np.delete(edges, 1 + np.where(is_due, gaps * smaller, np.inf).argmin())
    return np.split(order, edges[1:-1])
