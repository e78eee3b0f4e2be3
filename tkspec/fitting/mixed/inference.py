"""What follows from the best population: standard errors, each subject's estimates, and endpoints with their spread."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import solver_errors
from tkspec.fitting.covariance import LEAK, TAILS, wald
from tkspec.fitting.findings import Findings
from tkspec.fitting.maximum_likelihood import starts_of
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.mixed.diagnostics import population_warnings
from tkspec.fitting.mixed.marginal import Marginal
from tkspec.fitting.mixed.residuals import conditional_residuals, visual_check
from tkspec.fitting.mixed.search import Optimum
from tkspec.fitting.problem import Problem
from tkspec.fitting.results import Band, Estimate, Fit, Spread
from tkspec.fitting.summary import summary
from tkspec.population.distributions import unit_points

_PERCENTILES = (0.05, 0.5, 0.95)


class Population:
    """The covariance of the estimates is `root` `root`', in coordinates. Nothing has an error if nothing was fitted."""

    def __init__(self, problem: Problem, marginal: Marginal, best: Optimum) -> None:
        self.problem, self.subjects, self.coordinates, self.best = (
            problem,
            marginal.subjects,
            marginal.coordinates,
            best,
        )
        coordinates, x, transform = self.coordinates, best.x, problem.transform
        self.is_given = np.isin(transform.names, problem.held) | problem.options.evaluate
        self.count = 0 if problem.options.evaluate else len(x) - len(problem.held)
        self.is_held = np.ones(len(x), bool) if best.is_held is None else best.is_held
        self.on_bound = self.is_held[: len(transform.names)] & ~self.is_given
        values = coordinates.values(x)
        ends = np.where(values - transform.lower < transform.ceiling - values, transform.lower, transform.ceiling)
        self.values = np.where(
            self.on_bound, ends, np.where(np.isin(transform.names, problem.held), transform.start, values)
        )
        self.jacobian = coordinates.jacobian(x)
        self.root: Array = best.curvature.root if best.curvature else np.empty((len(x), 0))
        self.flat: Array = best.curvature.flat if best.curvature else self.root
        # The spread of the subjects' gradients is too small if they are few, and 0 in directions that outnumber them.
        self.kind = problem.options.covariance or ("sandwich" if len(self.subjects) > max(self.count, 9) else "hessian")
        if self.kind == "sandwich" and self.root.size:
            self.root = self.root @ np.linalg.qr(best.there.gradients[0] @ self.root / 2).R.T
        self.quantile = float(special.stdtrit(max(len(self.subjects) - 1, 1), TAILS[1]))
        self.unidentifiable = np.linalg.norm(self.flat[: len(transform.names)], axis=1) > LEAK
        self.units = np.array([each.unit for each in coordinates.effects])
        self.omega_root = coordinates.root(x) * self.units[:, None]
        self.omega = self.omega_root @ self.omega_root.T
        self.own = best.there.modes.own[0]
        self.etas = (self.own - x[coordinates.random]) * self.units
        self.individual = coordinates.individual(x[None, : len(self.values)], self.own[None])[0][0]
        self.labels = [self.subjects.errors.data.subjects[number] for number in self.subjects.numbers]

    def is_open(self, gradient: Array) -> bool:
        """Whether the data leave a quantity with this gradient undetermined."""
        return bool(np.linalg.norm(gradient @ self.flat) > LEAK * np.linalg.norm(gradient))

    def estimate(self, value: float, gradient: Array, limits: tuple[float, float], is_logarithmic: bool) -> Estimate:
        error = float(np.linalg.norm(gradient @ self.root))
        if not 0 < error < math.inf or self.is_open(gradient):
            return Estimate(value)
        return wald(value, error, self.quantile, is_logarithmic, limits)

    def _parameters(self) -> dict[str, Estimate]:
        transform, kinds, found = (
            self.problem.transform,
            {each.name: each.kind for each in self.coordinates.effects},
            {},
        )
        for index, (name, value) in enumerate(zip(transform.names, self.values.tolist(), strict=True)):
            is_logarithmic = kinds[name] == "lognormal" if name in kinds else bool(transform.is_logarithmic[index])
            limits = transform.lower[index], transform.upper[index]
            found[name] = self.estimate(value, self.jacobian[index], limits, is_logarithmic)
        return found

    @cached_property
    def omega_gradients(self) -> Array:
        """[effect, effect, coordinate]."""
        changes = self.coordinates.root(np.eye(len(self.best.x))) * self.units[:, None] @ self.omega_root.T
        return np.moveaxis(changes + changes.mT, 0, 2)

    def _variability(self) -> dict[str, Estimate]:
        """Each effect's sd, and then their correlations, whose limits are found on Fisher's scale."""
        names, sd, gradients, found = self.problem.random, np.sqrt(np.diag(self.omega)), self.omega_gradients, {}
        for k, name in enumerate(names):
            found[f"sd({name})"] = self.estimate(float(sd[k]), gradients[k, k] / (2 * sd[k] or 1), (0, math.inf), True)
        for j, k in zip(*self.coordinates.entries, strict=True):
            key = f"correlation({names[k]}, {names[j]})"
            if j > k and not sd[j] * sd[k]:
                found[key] = Estimate(None)
            elif j > k:
                value = float(np.clip(self.omega[j, k] / sd[j] / sd[k], -1, 1))
                slope = gradients[j, k] / sd[j] / sd[k] - value / 2 * sum(gradients[i, i] / sd[i] ** 2 for i in (j, k))
                found[key] = Estimate(value)
                if abs(value) < 1 - 1e-9 and (error := self.estimate(value, slope, (-1, 1), False).se):
                    reach = self.quantile * error / (1 - value**2)
                    found[key] = Estimate(value, error, *(math.tanh(math.atanh(value) + r) for r in (-reach, reach)))
        return found

    def _correlations(self, parameters: dict[str, Estimate]) -> dict[str, dict[str, float | None]]:
        root, is_known = self.jacobian @ self.root, np.array([each.se is not None for each in parameters.values()])
        root = root / np.where(is_known, np.linalg.norm(root, axis=1), 1)[:, None]
        return _by_names(
            parameters, parameters, np.where(np.outer(is_known, is_known), (root @ root.T).clip(-1, 1), np.array(None))
        )

    def endpoints(self, _: MessageLog) -> dict[str, Estimate]:
        endpoints = self.problem.endpoints
        values, gradients = endpoints.linearize(self.coordinates, self.best.x[None])
        return {
            name: self.estimate(value, gradient, (0, math.inf), True) if math.isfinite(value) else Estimate(None)
            for name, value, gradient in zip(endpoints.names, values[0].tolist(), gradients[0], strict=True)
        }

    def drawn(self, u: Array) -> Array:
        """The parameters of the subjects whose standard normal effects are `u[set, subject, effect]`."""
        x = self.best.x
        own = x[self.coordinates.random] + u @ self.coordinates.root(x).T
        return self.coordinates.individual(np.tile(x[: len(self.values)], (len(u), 1)), own)[0]

    def spread(self) -> dict[str, Spread]:
        """Endpoints come from Sobol's sequence. One that has no finite value counts as infinite."""
        endpoints, count = self.problem.endpoints, 2048 if self.subjects.predictor.is_exact else 512
        u = special.ndtri(next(unit_points("sobol", count, count, len(self.units), self.problem.options.seed)))
        table = np.nan_to_num(endpoints.at(self.drawn(u[None])[0]), nan=np.inf)
        found = dict(zip(endpoints.names, np.quantile(table, _PERCENTILES, 0, method="nearest").T, strict=True))
        sds, scores = np.sqrt(np.diag(self.omega)) / self.units, special.ndtri(_PERCENTILES)
        effects = zip(self.coordinates.effects, self.best.x[self.coordinates.random], sds, strict=True)
        found = {each.name: each.value(centre + sd * scores) for each, centre, sd in effects} | found
        return {name: Spread(*(v if v < 1e300 else None for v in each.tolist())) for name, each in found.items()}

    def individual_endpoints(self) -> dict[str, dict[str, float | None]]:
        table = self.problem.endpoints.at(self.individual)
        return _by_names(self.labels, self.problem.endpoints.names, np.where(np.isnan(table), np.array(None), table))

    def band(self, times: Iterable[float], group: int = 0) -> dict[str, Band]:
        curves = self.subjects.predictor.curves(times, group)
        with solver_errors(self.problem.system.model):
            curves.check(self.values)
        prediction, bands = curves.predict(self.values[None], derivatives=True), {}
        assert prediction.d_value is not None
        for name, at in curves.data.series.items():
            value, gradients = prediction.value[0, at], prediction.d_value[0, at] @ self.jacobian
            reach = self.quantile * np.linalg.norm(gradients @ self.root, axis=1)
            reach[np.linalg.norm(gradients @ self.flat, axis=1) > LEAK * abs(value).max()] = np.nan
            bands[name] = Band(value, value - reach, value + reach)
        return bands

    def curves(self, times: Iterable[float], group: int = 0) -> dict[str, tuple[Array, Array]]:
        curves = self.subjects.predictor.curves(times, group)
        typical, own = curves.predict(np.array([self.values, self.individual[self.subjects.of_group[group]]])).value
        return {name: (typical[at], own[at]) for name, at in curves.data.series.items()}

    def result(self) -> Fit:
        problem, subjects, names, errors = self.problem, self.subjects, self.problem.random, self.subjects.errors
        parameters, data = self._parameters(), errors.data
        problem.messages.warnings += population_warnings(self, parameters)
        problem.endpoints.explain(problem.messages)
        if data.study and not problem.system.inputs:
            text = "the model has no doses of its own: to simulate this population with `sample`, add 'doses' to it"
            problem.messages.note(text, code="no-doses")
        prediction = subjects.predict(self.individual[None], derivatives=True)
        typical = subjects.predictor.predict(self.values[None]).value[0]
        findings = Findings(problem.endpoints, self.endpoints, self.values, typical, problem.messages.notes)
        fields = summary(problem, self.values, prediction, findings)
        conditional = conditional_residuals(self, prediction)
        fields["series"] = {
            name: replace(each, typical=typical[data.series[name]], cwres=conditional[data.series[name]])
            for name, each in fields["series"].items()
        }
        # NONMEM's objective leaves out the constant of the normal density, and is that of logarithms where they count.
        constants = (data.censored == 0) * (math.log(2 * math.pi) + 2 * errors.target * errors.is_log)
        shares = self.best.there.shares[0] - np.bincount(subjects.of_group[data.group], constants)
        sd, objective = np.sqrt(np.diag(self.omega)), self.best.objective
        residuals = errors.residuals(prediction, self.values[None])[0, data.censored == 0]
        omega_se = [[self.estimate(0, each, (0, 0), False).se for each in row] for row in self.omega_gradients]
        fields |= {
            "chi2_error": None,
            "chi2_error_by_series": dict.fromkeys(data.series),
            "df": len(data) - self.count,
            "log_likelihood": -objective / 2,
            "aic": objective + 2 * self.count,
            "bic": objective + math.log(len(subjects)) * self.count,
            "method": "laplace" if problem.options.method == "laplace" else "focei",
            "spread": self.spread,
            "individual_derived": self.individual_endpoints,
        }
        return Fit(
            parameters=parameters,
            correlations=self._correlations(parameters),
            unidentifiable=tuple(np.array(problem.transform.names)[self.unidentifiable].tolist()),
            at_bound=tuple(np.array(problem.transform.names)[self.on_bound].tolist()),
            converged=self.best.converged,
            intervals="wald",
            starts=starts_of(problem),
            band=self.band,
            ofv=float(shares.sum()),
            random={each.name: each.kind for each in self.coordinates.effects},
            covariance=self.kind if self.count else None,
            omega=_by_names(names, names, self.omega),
            omega_se=_by_names(names, names, np.array(omega_se, object)),
            variability=self._variability(),
            individuals=_by_names(self.labels, names, self.individual[:, self.coordinates.random]),
            etas=_by_names(self.labels, names, self.etas),
            individual_ofv=dict(zip(self.labels, shares.tolist(), strict=True)),
            shrinkage={name: _shrinkage(self.etas[:, k], sd[k]) for k, name in enumerate(names)},
            residual_shrinkage=_shrinkage(residuals, 1.0),
            curves=self.curves,
            visual_check=partial(visual_check, self, typical),
            distributions={
                each.name: (each.kind, each.arguments(float(own))) if own > 0 else None
                for each, own in zip(self.coordinates.effects, sd, strict=True)
            },
            **fields,
        )


def _by_names(rows: Iterable[str], columns: Iterable[str], table: Array) -> dict[str, dict[str, Any]]:
    return {name: dict(zip(columns, row, strict=True)) for name, row in zip(rows, table.tolist(), strict=True)}


def _shrinkage(values: Array, sd: float) -> float | None:
    return float(1 - values.std(ddof=1) / sd) if sd > 0 and len(values) > 1 else None
