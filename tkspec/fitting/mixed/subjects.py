"""Each subject's deviance, with its gradient and its information, for batches in which each has its own parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.mixed.effects import Coordinates
from tkspec.fitting.predictor import Prediction, Predictor

_NUMBERS_AT_ONCE = 400_000
_FEW_SUBJECTS = 200


class Sums(NamedTuple):
    """Each is [..., subject], with further axes for the coordinates. They are half the deviance's own derivatives."""

    deviance: Array  # infinite where the model has no finite value
    gradient: Array
    information: Array  # Fisher's


@dataclass(frozen=True, eq=False)
class Subjects:
    """Those that have measurements. Their points come as `typical[set, parameter]` and `own[set, subject, effect]`."""

    predictor: Predictor
    errors: Likelihood
    coordinates: Coordinates

    @cached_property
    def numbers(self) -> Array:
        """Each one's index into the data set's subjects."""
        return np.unique(self.errors.data.subject)

    @cached_property
    def of_group(self) -> Array:
        return self.numbers.searchsorted(self.errors.data.subject_of_group).clip(0, len(self) - 1)

    @cached_property
    def members(self) -> list[tuple[Array, Array]]:
        """Subjects with about as many points each, and those points as [subject, slot]. A gap is -1."""
        subject = self.of_group[self.errors.data.group]
        order, counts = subject.argsort(kind="stable"), np.bincount(subject)
        sizes, found = np.frexp(counts + 4)[1] * (len(self) > _FEW_SUBJECTS), []
        for chosen in (np.flatnonzero(sizes == size) for size in np.unique(sizes)):
            slots = np.arange(counts[chosen].max())
            places = np.minimum((counts.cumsum() - counts)[chosen, None] + slots, len(order) - 1)
            found.append((chosen, np.where(slots < counts[chosen, None], order[places], -1)))
        return found

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, chosen: Array) -> Subjects:
        errors = self.errors.only(np.isin(self.errors.data.subject, self.numbers[chosen]))
        return replace(self, predictor=self.predictor.on(errors.data), errors=errors)

    def predict(self, values: Array, *, derivatives: bool = False) -> Prediction:
        """For `values[set, subject, parameter]`."""
        return self.predictor.predict(values[:, self.of_group], derivatives=derivatives)

    def sums(self, typical: Array, own: Array) -> Sums:
        size = max(1, _NUMBERS_AT_ONCE // (len(self.errors.data) * typical.shape[1]))
        with np.errstate(all="ignore"):
            parts = [self._sums(typical[k : k + size], own[k : k + size]) for k in range(0, len(own), size)]
        return parts[0] if len(parts) == 1 else Sums(*map(np.concatenate, zip(*parts, strict=True)))

    def _sums(self, typical: Array, own: Array) -> Sums:
        values, jacobian = self.coordinates.individual(typical, own)
        prediction, count = self.predict(values, derivatives=True), len(self.errors.data)
        residuals, slopes = self.errors.scoring(prediction, values[:, 0])
        # Each point has two rows, and a last point of zeros fills the gaps.
        rows = np.zeros((len(own), 2, count + 1, 1 + typical.shape[1]))
        rows[:, :, :-1, 0], rows[:, :, :-1, 1:] = (
            residuals.reshape(-1, 2, count),
            slopes.reshape(len(own), 2, count, -1),
        )
        deviances = np.zeros((len(own), count + 1))
        deviances[:, :-1] = self.errors.deviances(prediction, values[:, 0])
        deviance, products = np.empty(own.shape[:2]), np.empty((*own.shape[:2], *rows.shape[3:] * 2))
        for chosen, points in self.members:
            own_rows = rows.reshape(len(own), 2 * count + 2, -1)[
                :, np.hstack([points % (count + 1), count + 1 + points % (count + 1)])
            ]
            deviance[:, chosen], products[:, chosen] = deviances[:, points].sum(2), own_rows.mT @ own_rows
        gradient = (products[..., :1, 1:] @ jacobian)[..., 0, :]
        information = jacobian.mT @ products[..., 1:, 1:] @ jacobian
        is_lost = ~((abs(deviance) < 1e100) & (abs(information).max((2, 3)) < 1e100) & (abs(gradient).max(2) < 1e100))
        deviance[is_lost], gradient[is_lost], information[is_lost] = np.inf, 0, 0
        return Sums(deviance, gradient, information)
