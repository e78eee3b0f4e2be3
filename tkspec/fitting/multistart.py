"""Find the best fit: descents from the model's own values, from the best of many others, and across break points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import option
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.objective import Objective
from tkspec.fitting.options import Progress
from tkspec.fitting.search import Point, Search
from tkspec.fitting.transforms import DECADES

_DRAWS_PER_START = 32
_MOST_INTERVALS = 60
_MOST_RESCALINGS = 10
_PERFECT = 1e-12  # a cost
_FAINT = 1e-3  # of the largest effect of a parameter


class Multistart:
    """`breaks` has, for each parameter that is a break point, the values at which it meets a sampling time.

    `of_errors` marks the parameters that act on the errors alone. `search` may come to have other thresholds.
    """

    def __init__(
        self, search: Search, optimizer: str, seed: int, breaks: Mapping[int, Array], of_errors: Array
    ) -> None:
        self.search, self.optimizer, self.breaks, self.of_errors = search, optimizer, breaks, of_errors
        self.random = np.random.default_rng(seed)
        self.found: list[Point] = []
        self.descents = 0

    @property
    def own(self) -> Array:
        return self.search.transform.coordinates(self.search.transform.start)

    def minima(self, starts: int, may_add: bool, progress: Progress, messages: MessageLog) -> list[Point]:
        """Where each descent ended, the best first. Of equally good ones, the nearest to the model's values leads."""
        progress(0, 3)
        self._descend(self._with_errors(np.vstack([self.own, self._screened(starts - 1)])))
        progress(1, 3)
        if may_add and not self.breaks and self._is_lonely():
            self._descend(self._with_errors(self._screened(3 * starts)))
        if not self.found:
            return []
        progress(2, 3)
        if starts > 1:
            self._vary_errors()
            self._retreat()
            self._revive(3 * starts)
            for index, values in [*self.breaks.items()] * min(len(self.breaks), 2):
                self._cross(index, values)
        self._warn(starts, messages)
        self._rescale()
        if not self.found[0].converged:
            self._descend(self.found[0].x[None], patience=10, replaces=True)
        return [self._restore_idle(self.search.settled(self.found[0])), *self.found[1:]]

    def _descend(
        self, origins: Array, bounds: tuple[Array, Array] | None = None, patience: int = 1, replaces: bool = False
    ) -> None:
        search, own = self.search, self.own
        method = search.simplex if self.optimizer == "simplex" else search.least_squares
        ends = list(filter(None, method(origins, bounds=bounds, patience=patience)))
        self.descents += len(origins)
        found = [*ends, *self.found[len(ends) if replaces else 0 :]]
        if found:
            least = min(found, key=lambda point: point.cost)
            slack = 1000 * search.tolerance
            self.found = sorted(
                found,
                key=lambda each: (
                    (0, np.linalg.norm(each.x - own)) if search.matches(each, least, slack) else (1, each.cost)
                ),
            )

    def _is_lonely(self) -> bool:
        """Whether no second descent confirms the best. A perfect fit needs none."""
        if not self.found:
            return True
        best = self.found[0]
        is_perfect = self.search.objective.errors.magnitude(best.cost) < _PERFECT
        return not is_perfect and sum(self.search.matches(each, best, 1e-3) for each in self.found) < 2

    def _warn(self, starts: int, messages: MessageLog) -> None:
        more = f"try more {option('starts')}"
        for index, values in self.breaks.items():
            name = self.search.transform.names[index]
            if starts == 1 or len(values) > _MOST_INTERVALS:
                remedy = more if starts == 1 else f"narrow its 'min' and 'max' to {_MOST_INTERVALS} of them"
                messages.warn(
                    f"the search may have missed the optimum: {name} is a break point, and it was not tried between "
                    f"all of the sampling times; {remedy}",
                    code="optimum-uncertain",
                )
        if starts > 1 and not self.breaks and self._is_lonely():
            messages.warn(
                f"the search may have missed the optimum: only one of {self.descents} descents reached this fit; "
                + more,
                code="optimum-uncertain",
            )

    def _cross(self, index: int, values: Array) -> None:
        """The cost has a kink wherever a break point meets a sampling time, so each interval is searched on its own."""
        transform = self.search.transform
        values = values[np.unique(np.linspace(0, len(values) - 1, _MOST_INTERVALS).round().astype(int))]
        low, high = transform.bounds
        inner = np.arcsinh(values / transform.linear_threshold[index])
        edges = np.array([low[index], *inner, high[index]])
        # Past the last sample a break has no effect, and before the first it may have none.
        middles = np.arcsinh(
            np.append(values - np.diff(values, prepend=0) / 2, 1.1 * values[-1]) / transform.linear_threshold[index]
        )
        bases = np.vstack([self.found[0].x, self._with_errors(np.vstack([self.own, self._screened(1)]))])
        origins = bases.repeat(len(middles), 0)
        lows, highs = np.tile(low, (len(origins), 1)), np.tile(high, (len(origins), 1))
        for table, column in ((origins, middles), (lows, edges[:-1]), (highs, edges[1:])):
            table[:, index] = np.tile(column, len(bases))
        self._descend(origins, (lows, highs))

    def _vary_errors(self) -> None:
        """Where several parameters share the errors, each may have an optimum in which it explains nearly all."""
        chosen = np.flatnonzero(self.of_errors)
        if len(chosen) < 2:
            return
        origins = np.tile(np.where(self.of_errors, self.own, self.found[0].x), (len(chosen), 1))
        origins[np.arange(len(chosen)), chosen] -= np.log(30) * self.search.transform.is_logarithmic[chosen]
        self._descend(origins)

    def _retreat(self) -> None:
        """Parameters that have grown together, as FOMC's do toward SFO, may have passed the optimum for a plateau."""
        transform, x = self.search.transform, self.found[0].x
        excess = x - np.arcsinh(transform.likely[1] / transform.linear_threshold)
        is_far = (excess > 0) & transform.is_logarithmic & ~transform.is_amplitude & ~self.of_errors
        if is_far.sum() > 1:
            self._descend(x - np.outer(excess[is_far].min() + np.array([1, 4]), is_far))

    def _revive(self, count: int) -> None:
        """Where parameters have lost their effect, a part of the model has dropped out, and no descent brings it back.

        They are drawn anew. The draws are not screened, for the best of them would be those that change nothing.
        """
        search, before, descents = self.search, self.found, self.descents
        effects = np.linalg.norm(before[0].jacobian, axis=0) * ~self.of_errors
        is_lost = (effects < _FAINT * effects.max()) & search.transform.is_logarithmic & ~self.of_errors
        if is_lost.any() and search.objective.errors.magnitude(before[0].cost) > _PERFECT:
            self._descend(np.where(is_lost, search.transform.draw(count, self.random), before[0].x))
            if search.matches(before[0], self.found[0], 1e-3):
                self.found, self.descents = before, descents
            else:
                self._vary_errors()

    def _rescale(self) -> None:
        """A parameter may turn out far smaller than its start suggested. It is then searched on its own scale."""
        for _ in range(_MOST_RESCALINGS):
            objective, transform = self.search.objective, self.search.transform
            values = transform.values(self.found[0].x)
            is_small = transform.is_logarithmic & (values < 30 * transform.linear_threshold)
            if not is_small.any():
                return
            usual = objective.usual_sizes(values)
            if not (is_small := is_small & (usual > 0) & (usual < 30 * transform.linear_threshold)).any():
                return
            finer = replace(transform, linear_threshold=np.where(is_small, usual / DECADES, transform.linear_threshold))
            origins = finer.coordinates(transform.values(np.array([each.x for each in self.found[:8]])))
            before = self.search, self.found
            self.search, self.found = Search(objective, finer), []
            self._descend(origins)
            if not self.found:
                self.search, self.found = before
                return

    def _restore_idle(self, point: Point) -> Point:
        """A parameter with no effect keeps the model's value, not that of a random start."""
        idle = ~point.jacobian.any(0) & (point.x != self.own)
        restored = self.search.at(np.where(idle, self.own, point.x)) if idle.any() else None
        is_as_good = restored and self.search.matches(restored, point, self.search.tolerance)
        return replace(restored, converged=point.converged) if restored and is_as_good else point

    def _screened(self, count: int) -> Array:
        """The `count` best of many random starts, each with its inputs scaled to the size of the data."""
        objective, transform = self.search.objective, self.search.transform
        if not count:
            return np.empty((0, len(transform.names)))
        values = transform.values(transform.draw(count * _DRAWS_PER_START, self.random))
        parts = [_scaled(objective, part, transform.is_amplitude) for part in objective.in_parts(values)]
        values, costs = map(np.concatenate, zip(*parts, strict=True))
        return transform.coordinates(values[np.argsort(costs, kind="stable")[:count]])

    def _with_errors(self, origins: Array) -> Array:
        """Each origin with the best of many values for the parameters of the errors."""
        if not self.of_errors.any():
            return origins
        transform = self.search.transform
        draws = np.vstack([self.own, transform.draw(_DRAWS_PER_START, self.random)])
        trials = np.where(self.of_errors, draws, origins[:, None])
        costs = self.search.objective.cost(transform.values(trials.reshape(-1, origins.shape[1])))
        return trials[np.arange(len(origins)), costs.reshape(len(origins), -1).argmin(1)]


def _scaled(objective: Objective, values: Array, is_amplitude: Array) -> tuple[Array, Array]:
    """The sets with their amplitudes fitted, and the cost that each then has if the model is linear."""
    errors = objective.errors.rough if isinstance(objective.errors, Likelihood) else objective.errors
    prediction = objective.predictor.predict(values)
    with np.errstate(all="ignore"):
        if is_amplitude.any():
            if errors.is_log.any():
                factor = np.exp(np.median(errors.misfit(prediction.value)[:, errors.is_log], 1))
            else:
                weighted = prediction.value / errors.deviation
                factor = weighted @ (errors.target / errors.deviation) / np.sum(weighted**2, 1)
            factor = np.where((factor > 1e-30) & (factor < 1e30), factor, 1)[:, None]
            values = values * np.where(is_amplitude, factor, 1)
            prediction = prediction._replace(value=prediction.value * factor)
        return values, errors.cost(prediction, values)
