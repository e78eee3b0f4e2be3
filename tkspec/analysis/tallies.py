"""Summaries of a stream of samples that take the same memory however long the stream is.

Arrays are [quantity, sample]. Tallies of chunks add up to the tally of the whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from tkspec.symbolic.balance import Array

_EDGES = 512
_TAIL_EDGES = 48


@dataclass(frozen=True)
class Ruler:
    """Values at which to count, which a first chunk has shown to divide each quantity finely, whatever its shape."""

    edges: Array
    centre: Array  # sums are taken about it, so that a variance does not cancel

    @classmethod
    def from_sample(cls, values: Array) -> Ruler:
        ordered = np.sort(values, axis=1)
        size = ordered.shape[1]
        # As the cosine spaces them: closer in the tails, where the density changes faster.
        ranks = np.unique(np.rint((size - 1) * (1 - np.cos(np.linspace(0, np.pi, _EDGES))) / 2).astype(int))
        below = _beyond(ordered[:, 0], ordered[:, size // 50])[:, ::-1]
        edges = np.hstack([below, ordered[:, ranks], _beyond(ordered[:, -1], ordered[:, -1 - size // 50])])
        # A value that many samples share gets an edge just below it, so that it is not smeared over a bin.
        is_shared = np.diff(edges, append=np.inf) == 0
        is_first = is_shared & ~np.roll(is_shared, 1, axis=1)
        return cls(np.where(is_first, np.nextafter(edges, -np.inf), edges), ordered[:, size // 2])


def _beyond(last: Array, inner: Array) -> Array:
    """Edges that carry a tail on past the first chunk's extreme; by ratios, where the values are positive."""
    steps = np.arange(1, _TAIL_EDGES + 1) / 16
    by_ratio = last[:, None] * (last / inner)[:, None] ** steps
    by_difference = last[:, None] + (last - inner)[:, None] * steps
    return np.where(((last > 0) & (inner > 0))[:, None], by_ratio, by_difference)


@dataclass
class Tally:
    below: Array  # [quantity, edge]: the samples at or below it
    sums: Array  # [power, quantity]: the count, then the sums of deviations and of their squares
    exceeding: Array
    extremes: Array  # [2, quantity]: the highest value, and the negated lowest

    @classmethod
    def of(cls, values: Array, ruler: Ruler, threshold: float | None) -> Tally:
        """Overwrites `values`."""
        values.sort(axis=1)
        below = np.array([row.searchsorted(edges, "right") for row, edges in zip(values, ruler.edges, strict=True)])
        exceeding = np.zeros(len(values), int) if threshold is None else np.count_nonzero(values > threshold, axis=1)
        extremes = np.array([values[:, -1], -values[:, 0]])
        values -= ruler.centre[:, None]
        sums = np.array([np.full(len(values), values.shape[1]), values.sum(1), np.einsum("qs,qs->q", values, values)])
        return cls(below, sums, exceeding, extremes)

    def add(self, other: Tally) -> None:
        for field in fields(self):
            combine = np.maximum if field.name == "extremes" else np.add
            combine(getattr(self, field.name), getattr(other, field.name), out=getattr(self, field.name))

    def moments(self, ruler: Ruler) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        count, first, second = self.sums
        return ruler.centre + first / count, np.sqrt(np.maximum(second - first**2 / count, 0) / (count - 1))

    def percentiles(self, ruler: Ruler, levels: Sequence[float]) -> Array:
        """[level, quantity], interpolated between edges. A quantity that is ever NaN has none."""
        count = self.sums[0, 0]
        found = np.empty((len(levels), len(ruler.edges)))
        for quantity, (edges, below, (high, low)) in enumerate(
            zip(ruler.edges, self.below, self.extremes.T, strict=True)
        ):
            points = np.concatenate([[-low], edges.clip(-low, high), [high]])
            found[:, quantity] = np.interp(np.array(levels) / 100 * count, [0, *below, count], points)
        return found


def sobol_sums(first: Array, second: Array, mixed: Sequence[Array], centre: Array) -> Array:
    """[kind, power, parameter, quantity], for the estimators of Saltelli (first order) and Jansen (total).

    `mixed[k]` comes from the points of `first`, with parameter k taken from those of `second`.
    """
    terms = np.array([[(second - centre[:, None]) * (each - first), (each - first) ** 2 / 2] for each in mixed])
    return np.array([terms.sum(-1), (terms**2).sum(-1)]).transpose(2, 0, 1, 3)
