"""Levenberg and Marquardt's method within bounds, for many descents at once.

A solver takes hardly longer for a batch than for one set, so all descents take their steps together. No library's
optimizer asks for batches.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.error_model import Quadratic

# A bound itself may be no valid value, as a volume of 0 is not.
INSET = 1e-10
# A parameter at 0 can switch others off for good, so a step covers only this share of the way to a bound...
_APPROACH = 0.9
_NEAR = 1e-3  # ...until it is this near.


class Descents(NamedTuple):
    """Where each ended. The cost is infinite for one that could not start."""

    x: Array
    there: Quadratic
    converged: Array


def descend(
    quadratic: Callable[[Array, Array], Quadratic],
    origins: Array,
    bounds: tuple[Array, Array],
    negligible: Callable[[Array], Array],
    steps: int,
) -> Descents:
    """`quadratic(x, rows)` is for the descents `rows`. One ends when it expects to gain only `negligible(cost)`."""
    low, high = (np.broadcast_to(each, origins.shape) for each in (bounds[0] + INSET, bounds[1] - INSET))
    x = origins.clip(low, high)
    here = quadratic(x, np.arange(len(x)))
    is_active, radius = np.isfinite(here.cost), np.ones(len(x))
    for _ in range(steps):
        if not len(rows := np.flatnonzero(is_active)):
            break
        cost, residuals, jacobian = (each[rows] for each in here)
        step = _bounded_step(residuals, jacobian, low[rows] - x[rows], high[rows] - x[rows], radius[rows])
        change = times(jacobian, step)
        expected, length = -np.sum(change * (2 * residuals + change), 1), np.sqrt(np.sum(step**2, 1))
        moved = (x[rows] + step).clip(low[rows], high[rows])
        trial = quadratic(moved, rows)
        gain = cost - trial.cost
        is_poor, is_good = ~(gain > 0.25 * abs(expected)), gain > 0.75 * expected
        radius[rows] = np.where(is_poor, length / 4, np.maximum(radius[rows], 2 * length * is_good))
        is_better = gain > 0
        for kept, new in zip((x, *here), (moved, *trial), strict=True):
            kept[rows[is_better]] = new[is_better]
        is_active[rows] = (abs(expected) > negligible(cost)) & (length > 1e-13)
    return Descents(x, here, ~is_active)


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _bounded_step(residuals: Array, jacobian: Array, down: Array, up: Array, radius: Array) -> Array:
    """A coordinate that would pass its bound is held there, and the others are worked out again."""
    gradient = times(jacobian.mT, residuals)
    is_free = ~(((down >= 0) & (gradient > 0)) | ((up <= 0) & (gradient < 0)))
    down, up = (np.where(abs(gap) > _NEAR, _APPROACH * gap, gap) for gap in (down, up))
    step = np.zeros_like(gradient)
    for _ in range(3):
        rest = residuals + times(jacobian, step * ~is_free)
        wanted = np.where(is_free, _step(rest, jacobian * is_free[:, None], radius), step)
        step = wanted.clip(down, up)
        if not (is_held := step != wanted).any():
            break
        is_free &= ~is_held
    return step


def _step(residuals: Array, jacobian: Array, radius: Array) -> Array:
    """The least |residuals + jacobian step| within the radius. Newton's method finds the damping from below."""
    left, strengths, right = np.linalg.svd(jacobian, full_matrices=False)
    is_felt = strengths > np.maximum(1e-11 * strengths[:, :1], 1e-100)
    pull, curvature = strengths * times(left.mT, residuals) * is_felt, np.where(is_felt, strengths**2, 1)
    radius = radius[:, None]
    damping = np.max(abs(pull) / radius - curvature, 1, keepdims=True, initial=0)
    for _ in range(6):
        parts = pull / (curvature + damping)
        squared = np.sum(parts**2, 1, keepdims=True)
        if not (is_long := squared > 1.2 * radius**2).any():
            break
        slope = np.sum(parts**2 / (curvature + damping), 1, keepdims=True)
        damping = damping + is_long * (np.sqrt(squared) / radius - 1) * squared / np.where(is_long, slope, 1)
    return -times(right.mT, parts)
