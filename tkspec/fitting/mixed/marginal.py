"""The likelihood of a population, with each subject's effects integrated out, and its gradient.

A subject's effects are L u, for standard normal u. At the u that minimises its deviance D plus u'u, its share of
-2 ln L is D + u'u + ln det(I + L'WL). For FOCE with interaction W is Fisher's information, and for Laplace's method
it is half the Hessian of D. The solver's derivatives are exact, so differences of them give the higher ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.mixed.subjects import Subjects, Sums
from tkspec.fitting.trust_region import times

# Where a mode is flat, Laplace's ln det falls without end, though the integral does not, and a search would run there.
# So below this share of the effects' own precision, the logarithm of an eigenvalue levels off.
FLATTEST = 0.25
_LONGEST_STEP = 1.5  # on the effects' own scale


class Modes(NamedTuple):
    """Each is [set, subject, ...]. With D's half gradient and Hessian there, they predict the modes of other points."""

    u: Array
    own: Array  # the coordinates of the parameters that have effects
    gradient: Array
    hessian: Array


class Evaluation(NamedTuple):
    """Each is [set, ...]. The objective is infinite for a set in which a subject cannot be solved."""

    objective: Array  # -2 ln L
    shares: Array  # [set, subject]
    gradients: Array  # [set, subject, coordinate], of the shares
    curvature: Array  # the objective's Hessian as it is expected if the model is linear in its effects
    is_settled: Array  # [set, subject]: whether its mode was found
    modes: Modes

    def row(self, index: int) -> Evaluation:
        """As a batch of one."""
        modes = Modes._make(each[index : index + 1] for each in self.modes)
        return Evaluation._make([*(each[index : index + 1] for each in self[:-1]), modes])


def solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


class Marginal:
    def __init__(self, subjects: Subjects, is_laplace: bool) -> None:
        self.subjects, self.is_laplace, self.coordinates = subjects, is_laplace, subjects.coordinates
        self.random, self.count = self.coordinates.random, len(self.coordinates.transform.names)
        self.identity = np.eye(len(self.random))
        is_exact = subjects.predictor.is_exact
        self.step, self.noise = (1e-4, 1e-10) if is_exact else (1e-3, 1e-7)

    def at(self, x: Array, near: Modes | None = None, tolerance: float = 1e-3) -> Evaluation:
        """For rows of coordinates. Newton's steps toward a mode end with one that is below `tolerance`."""
        with np.errstate(all="ignore"):
            u = np.zeros((len(x), len(self.subjects), len(self.random))) if near is None else self._predicted(x, near)
            return self.from_modes(x, u, tolerance, 80 if near is None else 20)

    def from_modes(self, x: Array, u: Array, tolerance: float = 1e-3, steps: int = 80) -> Evaluation:
        """The same, from a guess at each mode."""
        u, _, is_settled = self.modes(x, u, tolerance, steps)
        return self._evaluated(x, self.coordinates.root(x)[:, None], u, is_settled)

    def _predicted(self, x: Array, near: Modes) -> Array:
        root, offset = self.coordinates.root(x)[:, None], x[:, None, self.random] - near.own
        pull = times(root.mT, near.gradient + times(near.hessian, offset))
        strengths, axes = np.linalg.eigh(self.identity + root.mT @ near.hessian @ root)
        return -times(axes, times(axes.mT, pull) / np.maximum(strengths, 0.1))

    def modes(self, x: Array, u: Array, tolerance: float, steps: int) -> tuple[Array, Array, Array]:
        """All subjects of all sets take their steps together. Also gives D + u'u, and whether each has settled."""
        roots, u, step = self.coordinates.root(x)[:, None], u.copy(), np.zeros_like(u)
        least, is_open, h = np.full(u.shape[:2], np.inf), np.ones(u.shape[:2], bool), self.step / 100
        shifts = np.vstack([0 * self.identity[0], h * self.identity])[:, None]
        for _ in range(steps):
            if not len(rows := np.flatnonzero(is_open.any(1))):
                break
            root, trial, was_open = roots[rows], u[rows] + step[rows], is_open[rows]
            own = x[rows][:, None, self.random] + times(root, trial)
            deviance, gradient, information = self._around(x[rows, None, : self.count], own[:, None] + shifts)
            gradient, value = gradient[..., self.random], deviance[:, 0] + np.sum(trial**2, 2)
            hessian = (gradient[:, 1:] - gradient[:, :1]).swapaxes(1, 2) / h
            pull = times(root.mT, gradient[:, 0]) + trial
            new = self._step(root, pull, self._of_effects(information[:, 0]), (hessian + hessian.mT) / 2)
            is_better = was_open & (value <= least[rows] + self.noise * (1 + abs(value))) & (value < np.inf)
            # A subject that cannot be solved where it starts goes to the typical values.
            retreat = np.where((least[rows] == np.inf)[..., None], -u[rows] - step[rows], step[rows] / 4)
            is_stuck = ~is_better & (least[rows] == np.inf)
            u[rows] = np.where((is_better | is_stuck)[..., None], trial, u[rows])
            step[rows] = np.where(is_better[..., None], new, np.where(was_open[..., None], retreat, step[rows]))
            least[rows] = np.where(is_better, value, least[rows])
            length = abs(step[rows]).max(2)
            is_open[rows] = was_open & (length > np.where(is_better, tolerance, tolerance / 100))
        return u + step * ~is_open[..., None], least, ~is_open

    def _step(self, root: Array, pull: Array, information: Array, hessian: Array) -> Array:
        """Newton's near the mode, and Fisher's scoring elsewhere."""
        scoring = -solved(self._precision(root, information), pull)
        strengths, axes = np.linalg.eigh(self.identity + root.mT @ hessian @ root)
        newton = -times(axes, times(axes.mT, pull) / np.maximum(abs(strengths), 0.02))
        step = np.where((-np.sum(scoring * pull, 2, keepdims=True) < 2), newton, scoring)
        length = np.maximum(abs(times(root, step)).max(2) / _LONGEST_STEP, abs(step).max(2) / 3)
        return step / np.maximum(length, 1)[..., None]

    def _precision(self, root: Array, information: Array) -> Array:
        """I + L'WL, in which rounding must not lose the I."""
        own = root.mT @ information @ root
        return own + self.identity * (1 + 1e-14 * own)

    def _of_effects(self, matrices: Array) -> Array:
        return matrices[..., self.random[:, None], self.random]

    def _around(self, typical: Array, own: Array) -> Sums:
        """For several points of each set: `typical[set, point, ...]` and `own[set, point, ...]`."""
        typical = np.broadcast_to(typical, (*own.shape[:2], self.count)).reshape(-1, self.count)
        found = self.subjects.sums(typical, own.reshape(-1, *own.shape[2:]))
        return Sums(*(each.reshape(*own.shape[:2], *each.shape[1:]) for each in found))

    def _differences(self, x: Array, own: Array) -> tuple[Sums, Array, Array]:
        """The sums at the modes; half the Hessian of D; and the information's slopes, as [set, by, subject, ...]."""
        low, high = (each[: self.count].copy() for each in self.coordinates.bounds)
        low[self.random], high[self.random] = -np.inf, np.inf
        typical, moves = x[:, None, : self.count], self.step * np.eye(self.count)
        points = np.concatenate([typical, (typical + moves).clip(low, high), (typical - moves).clip(low, high)], 1)
        found = self._around(points, own[:, None] + (points - typical)[:, :, None, self.random])
        above, below = slice(1, 1 + self.count), slice(1 + self.count, None)
        # Where a side has no value, the mode itself stands in for it.
        is_lost = found.deviance == np.inf
        gradient = np.where(is_lost[..., None], found.gradient[:, :1], found.gradient)
        information = self._of_effects(found.information)
        information = np.where(is_lost[..., None, None], information[:, :1], information)
        reach = abs(points - typical).sum(2)[..., None] * ~is_lost
        widths = np.maximum(reach[:, above] + reach[:, below], 1e-300)[..., None]
        hessian = ((gradient[:, above] - gradient[:, below]) / widths).swapaxes(1, 2)
        changes = (information[:, above] - information[:, below]) / widths[..., None]
        return Sums(*(each[:, 0] for each in found)), (hessian + hessian.mT) / 2, changes

    def _third_derivatives(self, x: Array, own: Array, gradient: Array, axes: Array) -> Array:
        """tr(C dW) for Laplace's W, where C = `axes` `axes`': second differences of the gradient along those axes."""
        h = 0.02
        moves = h * np.moveaxis(axes, 3, 1)
        found = self._around(x[:, None, : self.count], own[:, None] + np.concatenate([moves, -moves], 1))
        return np.sum((found.gradient - gradient[:, None]) * (found.deviance < np.inf)[..., None], 1) / h**2

    def _evaluated(self, x: Array, root: Array, u: Array, is_settled: Array) -> Evaluation:
        own = x[:, None, self.random] + times(root, u)
        sums, hessian, changes = self._differences(x, own)
        gradient, exact = sums.gradient[..., self.random], self._of_effects(hessian)
        weight = exact if self.is_laplace else self._of_effects(sums.information)
        strengths, axes = np.linalg.eigh(self.identity + root.mT @ weight @ root)
        is_settled, is_flat = is_settled & (strengths[..., 0] > -0.01), strengths < FLATTEST
        logarithms = np.log(np.maximum(strengths, FLATTEST)) + is_flat * ((strengths / FLATTEST) ** 2 - 1) / 2
        axes = axes * np.sqrt(np.where(is_flat, strengths.clip(0) / FLATTEST**2, 1 / strengths))[..., None, :]
        scaled = root @ axes
        if self.is_laplace:
            turn = self._third_derivatives(x, own, sums.gradient, scaled)
        else:
            turn = np.sum(changes * (scaled @ scaled.mT)[:, None], (3, 4)).swapaxes(1, 2)
        # The mode moves with the point, and the share moves with the mode: one adjoint solve covers all coordinates.
        pull, lean = times(root.mT, gradient) + u, times(root.mT, turn[..., self.random])
        stiffness, frame = np.linalg.eigh(self.identity + root.mT @ exact @ root)
        adjoint = times(frame, times(frame.mT, lean + 2 * pull) / np.maximum(abs(stiffness), 1e-3))
        by_typical = 2 * sums.gradient + turn - times(hessian[..., self.random], times(root, adjoint))
        by_root = by_typical[..., self.random, None] * u[..., None, :] - gradient[..., None] * adjoint[..., None, :]
        by_root += 2 * weight @ scaled @ axes.mT
        # What is left of the way to the mode counts to first order.
        rest = np.where(abs(pull).max(2) < 1e-2, np.sum(adjoint * pull, 2), 0)
        shares = sums.deviance + np.sum(u**2, 2) + logarithms.sum(2) - rest
        gradients = np.concatenate([by_typical, by_root[..., *self.coordinates.entries]], 2)
        objective = np.where(abs(gradients).max((1, 2)) < 1e100, shares.sum(1), np.inf)
        curvature = self._expected(root, sums.information, gradient)
        return Evaluation(objective, shares, gradients, curvature, is_settled, Modes(u, own, gradient, exact))

    def _expected(self, root: Array, information: Array, gradient: Array) -> Array:
        """That of a linear mixed model, and the bend of L L' where a variance is pressed toward 0."""
        crossed = information[..., self.random] @ root
        left = information - crossed @ np.linalg.solve(self._precision(root, self._of_effects(information)), crossed.mT)
        own, (rows, columns) = self._of_effects(left), self.coordinates.entries
        mixed = (own @ root)[..., rows[:, None], columns]
        both = own[..., rows[:, None], rows] * (root.mT @ own @ root)[..., columns[:, None], columns]
        pressure = np.sum(own - gradient[..., None] * gradient[..., None, :], 1)
        strengths, axes = np.linalg.eigh(pressure if self.coordinates.is_correlated else pressure * self.identity)
        bend = ((axes * np.maximum(strengths, 0)[:, None]) @ axes.mT)[:, rows[:, None], rows]
        found = np.zeros((len(root), *[self.count + len(rows)] * 2))
        found[:, : self.count, : self.count] = left.sum(1)
        found[:, self.count :, self.count :] = np.sum(both + mixed * mixed.mT, 1) + bend * (columns[:, None] == columns)
        return 2 * found
