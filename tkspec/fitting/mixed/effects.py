"""The scale on which each random effect is normal, and the coordinates in which a population is searched."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import TkspecError
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.transforms import Transform
from tkspec.spec import Model
from tkspec.spec.distributions import centre_of, correlation_matrix, range_of
from tkspec.spec.model import Distribution, Parameter

KINDS = ("lognormal", "normal", "logitnormal")
# How far a typical value may go on the scales that have no end.
_REACH = {"lognormal": 150.0, "logitnormal": 20.0, "normal": math.inf}


@dataclass(frozen=True)
class Effect:
    """A logit-normal parameter lies between `low` and `low + size`. A normal one is searched in units of `size`."""

    name: str
    kind: str
    low: float = 0.0
    size: float = 1.0

    def value(self, x: Array) -> Array:
        if self.kind == "lognormal":
            return np.exp(x)
        return self.low + self.size * (special.expit(x) if self.kind == "logitnormal" else x)

    def slope(self, x: Array) -> Array:
        if self.kind == "lognormal":
            return np.exp(x)
        return self.size * (special.expit(x) * special.expit(-x) if self.kind == "logitnormal" else np.ones_like(x))

    def coordinate(self, value: Array) -> Array:
        share = (value - self.low) / self.size
        with np.errstate(divide="ignore"):
            if self.kind != "normal":
                share = np.log(np.maximum(value, 0)) if self.kind == "lognormal" else special.logit(share.clip(0, 1))
        return share.clip(-_REACH[self.kind], _REACH[self.kind])

    @property
    def unit(self) -> float:
        """The factor from its coordinate to the scale on which it is reported."""
        return self.size if self.kind == "normal" else 1.0

    def arguments(self, sd: float) -> dict[str, float]:
        """Those of its distribution in a model file."""
        if self.kind == "lognormal":
            return {"gsd": math.exp(sd)}
        has_range = self.kind == "logitnormal" and (self.low, self.size) != (0, 1)
        return {"sd": sd} | ({"min": self.low, "max": self.low + self.size} if has_range else {})


def effect_of(parameter: Parameter, lower: float, upper: float, messages: MessageLog) -> Effect:
    """`lower` and `upper` are the bounds of a fit."""
    name, given = parameter.name, parameter.distribution
    if given and given.kind not in KINDS:
        cause = f"a random effect cannot have the {given.kind} distribution of '{name}'"
        raise TkspecError(cause, given.location, f"Use one of: {', '.join(KINDS)}.", code="bad-distribution")
    if given and given.kind == "logitnormal":
        low, high = range_of(parameter, given)
        return Effect(name, given.kind, low, high - low)
    if given:
        return Effect(name, given.kind)
    if lower < 0:
        messages.note(f"the effect on {name} is normal, because {name} may be negative", code="effect-kind")
        return Effect(name, "normal")
    if lower == 0 and upper == (100 if str(parameter.unit) == "%" else 1):
        messages.note(
            f"the effect on {name} is logit-normal, because {name} lies from 0 to {upper:g}", code="effect-kind"
        )
        return Effect(name, "logitnormal", 0.0, upper)
    return Effect(name, "lognormal")


def stated_omega(model: Model, effects: Sequence[Effect]) -> Array:
    """The covariance that the model's distributions and correlations give, in coordinates. 0 for one with none."""

    def sd(parameter: Parameter, given: Distribution | None) -> float:
        if given is None or given.kind == "lognormal":
            return math.log(given.arguments["gsd"]) if given else 0.0
        return given.arguments.get("sd") or given.arguments["cv"] * abs(centre_of(parameter, given))

    linked = correlation_matrix(model.correlations, [each.name for each in effects])
    sds = [sd(own := model.parameters[each.name], own.distribution) / each.unit for each in effects]
    return linked * np.outer(sds, sds)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A point holds the typical values, and then the `entries` of a root L of the effects' covariance L L'.

    A parameter with an effect is on that effect's scale, and any other is on that of the `transform`. The entries
    of L are free to be 0 or negative, so a variance of 0 or a correlation of 1 is an ordinary point of the search.
    """

    transform: Transform
    effects: tuple[Effect, ...]
    is_correlated: bool

    @cached_property
    def random(self) -> Array:
        """The place of each effect among the parameters."""
        return np.array([self.transform.names.index(each.name) for each in self.effects])

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        rows, columns = np.tril_indices(len(self.effects))
        is_free = (rows == columns) | self.is_correlated
        return rows[is_free], columns[is_free]

    @cached_property
    def _others(self) -> Transform:
        kept = (each for each in self.transform.budgets if not set(each.members) & set(self.random.tolist()))
        return replace(self.transform, budgets=tuple(kept))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Of a whole point."""
        free = np.full(len(self.entries[0]), np.inf)
        low, high = (self.typical(each) for each in (self.transform.lower, self.transform.ceiling))
        is_other = ~np.isin(np.arange(len(low)), self.random)
        low[is_other], high[is_other] = (each[is_other] for each in self._others.bounds)
        return np.append(low, -free), np.append(high, free)

    def typical(self, values: Array) -> Array:
        """The coordinates of parameter values."""
        with np.errstate(invalid="ignore"):
            x = self._others.coordinates(values)
        for place, effect in zip(self.random, self.effects, strict=True):
            x[..., place] = effect.coordinate(values[..., place])
        return x

    def point(self, values: Array, omega: Array) -> Array:
        has_variance = np.diag(omega) > 0
        root = np.linalg.cholesky((omega if self.is_correlated else np.diag(np.diag(omega))) + np.diag(~has_variance))
        return np.append(self.typical(values), (root * has_variance)[self.entries])

    def root(self, x: Array) -> Array:
        found = np.zeros((*x.shape[:-1], len(self.effects), len(self.effects)))
        found[..., *self.entries] = x[..., len(self.transform.names) :]
        return found

    def values(self, x: Array) -> Array:
        """The parameters at `x[..., coordinate]`, which need not go on past them."""
        found = self._others.values(x[..., : len(self.transform.names)])
        for place, effect in zip(self.random, self.effects, strict=True):
            found[..., place] = effect.value(x[..., place])
        return found

    def individual(self, typical: Array, own: Array) -> tuple[Array, Array]:
        """For `typical[set, parameter]` and `own[set, subject, effect]`: each subject's parameters, and the
        derivatives of those by their coordinates.
        """
        values = self._others.values(typical)[:, None].repeat(own.shape[1], 1)
        jacobian = self._others.jacobian(typical)[:, None].repeat(own.shape[1], 1)
        for number, (place, effect) in enumerate(zip(self.random, self.effects, strict=True)):
            values[..., place], jacobian[..., place, place] = (
                effect.value(own[..., number]),
                effect.slope(own[..., number]),
            )
        return values, jacobian

    def jacobian(self, x: Array) -> Array:
        """Each typical value's derivative by each coordinate of one point."""
        count = len(self.transform.names)
        own = self.individual(x[None, :count], x[None, None, self.random])[1][0, 0]
        return np.pad(own, [(0, 0), (0, len(x) - count)])
