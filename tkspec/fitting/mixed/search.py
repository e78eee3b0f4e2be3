"""Find the best population: descents from several starts, and then checks that the best end is a minimum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.error_model import Quadratic
from tkspec.fitting.mixed.marginal import Evaluation, Marginal, Modes
from tkspec.fitting.trust_region import INSET, descend

_MEMORY = 8
_ROUNDS = 6
# Changes in the objective: one that tells two optima apart, one that matters, and one that ends a descent.
DISTINCT, _SLIGHT, _NEGLIGIBLE = 1e-2, 1e-4, 1e-7
_FLAT = 1e3  # a standard error, in coordinates, at which the linear theory says nothing


class Curvature(NamedTuple):
    """Half the objective's Hessian is the identity along the columns of `root`. The data leave `flat` open."""

    root: Array
    flat: Array
    gain: float  # what Newton's step would still gain
    downhill: Array | None  # a direction in which the objective bends down


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    there: Evaluation  # a batch of one
    is_held: Array | None = None  # the coordinates that are on a bound, or are variances of 0
    curvature: Curvature | None = None
    converged: bool = False

    @property
    def objective(self) -> float:
        return float(self.there.objective[0])


class _Descent:
    """What one descent remembers: its best point so far, and its last steps with their changes of the gradient."""

    def __init__(self, near: Modes | None, hessian: Array | None) -> None:
        self.near, self.hessian, self.pairs = near, hessian, list[tuple[Array, Array]]()
        self.best: Optimum | None = None

    def learn(self, x: Array, there: Evaluation) -> Array:
        """The Hessian to go on with: the expected one, after BFGS updates with the last steps."""
        if there.objective[0] == np.inf:
            return np.eye(len(x))
        if self.best is None or there.objective[0] < self.best.objective:
            if self.best:
                change = there.gradients[0].sum(0) - self.best.there.gradients[0].sum(0)
                self.pairs = [*self.pairs[1 - _MEMORY :], (x - self.best.x, change)]
            self.best, self.near = Optimum(x.copy(), there), there.modes
        hessian = there.curvature[0] if self.hessian is None else self.hessian
        for step, change in self.pairs:
            pushed = hessian @ step
            expected, found = step @ pushed, step @ change
            if expected > 1e-14 and step @ step < 0.5:
                share = 1 if found > 0.2 * expected else 0.8 * expected / (expected - found)  # Powell's damping
                change = share * change + (1 - share) * pushed
                hessian = hessian + change[:, None] * change / (step @ change) - pushed[:, None] * pushed / expected
        return hessian


class PopulationSearch:
    def __init__(self, marginal: Marginal, bounds: tuple[Array, Array], on_step: Callable[[], None]) -> None:
        self.marginal, self.bounds, self.coordinates, self.on_step = marginal, bounds, marginal.coordinates, on_step

    def descents(
        self, origins: Array, negligible: float, steps: int, near: Sequence[Modes] = (), hessian: Array | None = None
    ) -> list[Optimum]:
        """Where each that could start has ended."""
        descents = [_Descent(near[row] if near else None, hessian) for row in range(len(origins))]
        tolerance = 3e-2 if negligible > _SLIGHT else 2e-3

        def quadratic(x: Array, rows: Array) -> Quadratic:
            known = [each for row in rows if (each := descents[row].near)]
            modes = Modes(*map(np.concatenate, zip(*known, strict=True))) if known else None
            found = self.marginal.at(x, modes, tolerance)
            self.on_step()
            hessians = np.array([descents[row].learn(x[k], found.row(k)) for k, row in enumerate(rows)])
            strengths, axes = np.linalg.eigh(hessians / 2)
            roots = np.sqrt(np.maximum(strengths, 1e-12 * strengths[:, -1:] + 1e-10))
            gradient = np.nan_to_num(found.gradients.sum(1)).clip(-1e100, 1e100)
            residuals = (gradient[:, None] @ axes)[:, 0] / 2 / roots
            return Quadratic(found.objective.copy(), residuals, roots[..., None] * axes.mT)

        with np.errstate(all="ignore"):
            converged = descend(quadratic, origins, self.bounds, lambda cost: 0 * cost + negligible, steps).converged
        return [
            replace(each.best, converged=bool(done))
            for each, done in zip(descents, converged, strict=True)
            if each.best
        ]

    def refined(self, start: Optimum, origin: Array, steps: int) -> Optimum:
        """`origin` is where the search began, and so has values that are no bounds."""
        best, hessian, last = start, None, np.inf
        for _ in range(_ROUNDS):
            best = next(iter(self.descents(best.x[None], _NEGLIGIBLE, steps, [best.there.modes], hessian)), best)
            if moved := self.with_better_modes(best):
                best, hessian = moved, None
                continue
            probed = self._probed(best, origin)
            if probed.objective < best.objective - 10 * _SLIGHT:
                best, hessian = probed, None
                continue
            best = self._examined(probed)
            if best.converged:
                return best
            assert best.curvature
            root, _, _, downhill = best.curvature
            if downhill is not None:
                best, hessian = self._best_of(best, best.x + np.outer([-1, -0.3, 0.3, 1], downhill)), None
            elif abs(last - best.objective) < _NEGLIGIBLE:
                return best
            else:  # the next descent starts with the Hessian itself
                hessian = 2 * np.linalg.inv(root @ root.T) if root.shape[1] == len(origin) else None
            last = best.objective
        return self._examined(self._probed(best, origin))

    def _best_of(self, best: Optimum, trials: Array) -> Optimum:
        trials = trials.clip(self.bounds[0] + INSET, self.bounds[1] - INSET)
        found = self.marginal.at(trials, best.there.modes)
        index = int(found.objective.argmin())
        return Optimum(trials[index], found.row(index)) if found.objective[index] < best.objective else best

    def with_better_modes(self, best: Optimum) -> Optimum | None:
        """A subject's effects may have several modes, as where two rates can change places."""
        marginal, u = self.marginal, best.there.modes.u[0]
        others = np.vstack([0 * u[0], 2 * marginal.identity, -2 * marginal.identity])
        starts = np.concatenate([u[None], others[:, None].repeat(len(u), 1)])
        with np.errstate(all="ignore"):
            found, values, _ = marginal.modes(best.x[None].repeat(len(starts), 0), starts, 3e-2, 25)
            if not (is_better := values.min(0) < values[0] - DISTINCT).any():
                return None
            chosen = np.where(is_better[:, None], found[values.argmin(0), np.arange(len(u))], u)
            there = marginal.from_modes(best.x[None], chosen[None])
        return Optimum(best.x, there) if there.objective[0] < np.inf else None

    def _probed(self, best: Optimum, origin: Array) -> Optimum:
        """A variance or a parameter that has sunk to nearly 0 has no gradient to speak of.

        So it is tried at 0, where it is held if that is as good, and at larger values.
        """
        (low, high), x, count = self.bounds, best.x, self.marginal.count
        (rows, columns), weight = self.coordinates.entries, np.diag(best.there.curvature[0])
        is_typical, is_diagonal = np.arange(len(x)) < count, np.append(np.zeros(count, bool), rows == columns)
        goal = np.where(is_typical, np.where(x - low < high - x, low + INSET, high - INSET), 0)
        with np.errstate(all="ignore"):
            is_near = weight * np.minimum((goal - x) ** 2, 1) < 0.1
        is_near &= np.isfinite(goal) & (low < high) & (is_typical | is_diagonal)
        is_near[self.coordinates.random] &= abs(goal - x)[self.coordinates.random] < 0.1
        candidates, is_held = np.flatnonzero(is_near), low >= high
        if len(candidates):
            trials = np.tile(x, (3, len(candidates), 1))
            larger = [np.where(is_typical, origin - fall, sd) for fall, sd in ((1, 0.3), (3, 0.04))]
            trials[:, np.arange(len(candidates)), candidates] = np.array([goal, *larger])[:, candidates]
            trials = trials.reshape(-1, len(x)).clip(low + INSET, high - INSET)
            found = self.marginal.at(trials, best.there.modes)
            if found.objective.min() < best.objective - 10 * _SLIGHT:
                return Optimum(trials[index := int(found.objective.argmin())], found.row(index))
            rise = found.objective.reshape(3, -1) - best.objective
            # A parameter with no effect at all is not on a bound.
            is_pressed = (rise.max(0) > _SLIGHT) | (is_diagonal | (abs(goal - x) < 1e-6))[candidates]
            is_held[candidates] = (rise[0] < _SLIGHT) & is_pressed
        if (is_moved := is_held & (low < high)).any():
            held = np.where(is_moved, goal, x)
            # Where nothing is left of a row of the root, its effect has no variance at all.
            is_void = (np.bincount(rows, weight[count:] * held[count:] ** 2) < _SLIGHT) & is_held[is_diagonal]
            is_held[count:] |= is_void[rows]
            held[count:] *= ~is_void[rows]
            there = self.marginal.at(held[None], best.there.modes)
            if there.objective[0] < best.objective + 10 * _SLIGHT:
                return Optimum(held, there, is_held)
        return replace(best, is_held=low >= high)

    def _examined(self, best: Optimum) -> Optimum:
        """The Hessian, from differences of the gradient along the axes of the expected one."""
        assert best.is_held is not None
        x, is_free, (low, high) = best.x, ~best.is_held, self.bounds
        strengths, own = np.linalg.eigh(best.there.curvature[0][np.ix_(is_free, is_free)] / 2)
        axes, is_flat = np.eye(len(x))[:, is_free] @ own, strengths < max(_FLAT**-2, 1e-11 * strengths.max(initial=0))
        root = axes[:, ~is_flat] / np.sqrt(strengths[~is_flat])
        if not root.size:
            return replace(best, curvature=Curvature(root, axes, 0.0, None), converged=True)
        with np.errstate(all="ignore"):
            room = np.minimum(np.minimum(x - low, high - x) / 2, 0.02)
            lengths = np.fmin.reduce(room[is_free, None] / abs(root[is_free]), initial=0.03)
        found = self.marginal.at(x + np.concatenate([root * lengths, -root * lengths], 1).T, best.there.modes, 2e-3)
        if not np.isfinite(found.objective).all():
            return replace(best, curvature=Curvature(root, axes[:, is_flat], np.inf, None), converged=False)
        above, below = np.split(found.gradients.sum(1) @ root, 2)
        ratios = (above - below) / (4 * lengths[:, None])
        ratios, turned = np.linalg.eigh((ratios + ratios.T) / 2)
        root, is_open = root @ turned, abs(ratios) < 1e-3
        downhill = root[:, 0] / max(1, abs(root[:, 0]).max()) if ratios[0] < -1e-2 else None
        flat = np.hstack([axes[:, is_flat], root[:, is_open] / np.linalg.norm(root[:, is_open], axis=0)])
        root = root[:, ~is_open] / np.sqrt(abs(ratios[~is_open]))
        gain = float(np.sum((best.there.gradients[0].sum(0) @ root / 2) ** 2))
        converged = gain < _SLIGHT and downhill is None and bool(best.there.is_settled.all())
        return replace(best, curvature=Curvature(root, flat, gain, downhill), converged=converged)
