"""What a fit's data do determine where they cannot identify its parameters, and the solutions that fit as well.

The model's structure only proposes. Each proposal is tested on the fit's own predictions, so none is wrong for a
design that the algebra does not know.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import system_of, variant_of
from tkspec.errors import TkspecError
from tkspec.fitting.intervals import Inference
from tkspec.fitting.problem import Problem
from tkspec.fitting.search import Point
from tkspec.structure.budget import OverBudget, Unsupported
from tkspec.structure.exact import ExactAnalysis
from tkspec.structure.findings import UNIDENTIFIABLE, Combination
from tkspec.structure.numeric_rank import NumericRank
from tkspec.structure.state_space import Experiment
from tkspec.system import System
from tkspec.system.record_variants import with_dose

_STEPS = 4000  # times the square of the number of parameters, for the fit's own work grows like that
_MOST_STEPS = 600_000
_MOST_GROUPS = 4


def of_curves(problem: Problem, values: Array) -> dict[str, float]:
    """Without the parameters of the errors. Short decimals keep the exact arithmetic short."""
    named = zip(problem.transform.names, values.tolist(), problem.of_errors, strict=True)
    return {name: float(f"{value:.10g}") for name, value, is_of_errors in named if not is_of_errors}


def exact_analysis(problem: Problem, unknown: Collection[str], groups: int) -> ExactAnalysis | None:
    """Of the experiments of at most so many of the data's `groups`. None where the algebra cannot be done quickly."""
    data, systems, experiments = problem.objective.data, _systems(problem), dict[tuple, Experiment]()
    for group in np.unique(data.group)[:: -(-len(np.unique(data.group)) // groups)].tolist():
        observed = tuple(name for name, at in data.series.items() if group in data.group[at])
        settings = {name: float(values[group]) for name, values in data.settings.items()}
        for system in systems:
            experiments[system, observed, *settings.values()] = Experiment(system, observed, settings)
    steps = min(_STEPS * (2 + len(unknown)) ** 2, _MOST_STEPS)
    try:
        return ExactAnalysis(list(experiments.values()), list(unknown), steps) if unknown else None
    except (Unsupported, OverBudget):
        return None


def _systems(problem: Problem) -> list[System]:
    """For dose records, one for a single dose into each compartment that they feed."""
    system, study = problem.system, problem.objective.data.study
    if not study or not study.has_dose.any():
        return [system]
    kinds = set(zip(study.into[study.has_dose].tolist(), study.rate[study.has_dose].clip(max=0).tolist(), strict=True))
    return [system_of(variant_of(with_dose, system.model, state, 1.0, rate)) for state, rate in sorted(kinds)]


class Equivalents:
    def __init__(self, problem: Problem, inference: Inference) -> None:
        self.problem, self.inference = problem, inference
        self.names = inference.search.transform.names
        self.fitted = dict(zip(self.names, inference.values.tolist(), strict=True))
        self.values = of_curves(problem, inference.values)
        self.open = {name for name, is_open in zip(self.names, inference.unidentifiable, strict=True) if is_open}

    @cached_property
    def _exact(self) -> ExactAnalysis | None:
        return exact_analysis(self.problem, self.values, _MOST_GROUPS)

    def combinations(self) -> list[tuple[str, float, float | None]]:
        """Of the parameters that cannot be identified: each with its value and its standard error."""
        if len(self.open & self.values.keys()) < 2:
            return []
        if exact := self._exact:
            exact.find_combinations(self.values)
            if found := self._determined(exact.findings.combinations if exact.findings.held else ()):
                return found
        # First what these samples cannot show at all, and then what they barely do, as on a plateau.
        for noise in (1e-7, 1e-3):
            with suppress(TkspecError):
                numeric = NumericRank(self.problem.system.model, self.values, [""], self._sensitivities, noise)
                numeric.find_combinations()
                if found := self._determined(numeric.findings.combinations):
                    return found
        return []

    def _determined(self, combinations: Iterable[Combination]) -> list[tuple[str, float, float | None]]:
        covariance, found = self.inference.covariance, []
        for each in (each for each in combinations if len(each.names) > 1 and each.names & self.open):
            value, slopes = each.with_gradient(self.fitted)
            gradient = slopes @ self.inference.jacobian
            if value and np.isfinite([value, *gradient]).all() and not covariance.undetermined(gradient / value):
                found.append((each.text, value, float(covariance.errors(gradient)) if covariance.exists else None))
        return found

    def _rows(self, sets: Sequence[Iterable[float]] | Array) -> Array:
        """Sets of the curves' parameters, with those of the errors as they were fitted."""
        rows = np.tile(self.inference.values, (len(sets), 1))
        rows[:, ~self.problem.of_errors] = sets
        return rows

    def _sensitivities(self, sets: Array) -> dict[str, tuple[Array, Array]]:
        """All points as one series, each over the highest value of its own."""
        objective = self.inference.search.objective
        with np.errstate(all="ignore"):
            found, peaks = objective.predictor.predict(self._rows(sets), derivatives=True), np.ones(len(objective.data))
        for at in objective.data.series.values():
            peaks[at] = abs(self.inference.prediction.value[0, at]).max() or 1
        return {"": (found.value / peaks, np.asarray(found.d_value)[..., ~self.problem.of_errors] / peaks[:, None])}

    def solutions(self, minima: Sequence[Point]) -> list[Array]:
        """The other rows of values that fit as well: those of the algebra, and any more among the search's minima."""
        search, best, found = self.inference.search, self.inference.best, self._proposed()
        for other in () if self.open else minima:
            if search.matches(other, best, 1e-6) and (abs(other.x - best.x) > 0.1).any():
                values = search.transform.values(other.x)
                sizes = np.hypot(values, search.transform.linear_threshold)
                found += [] if any((abs(values - each) < 0.05 * sizes).all() for each in found) else [values]
        return found

    def _proposed(self) -> list[Array]:
        exact, inference = self._exact, self.inference
        if not exact or (exact.findings.count or 1) == 1:
            return []
        if any(exact.findings.verdicts.get(name) != UNIDENTIFIABLE for name in self.open):
            return []  # a rate has run away, say, and each of the others would only rename it
        exact.find_solutions(self.values)
        if len(exact.findings.solutions) < 2:
            return []
        objective, transform = inference.search.objective, inference.search.transform
        rows = self._rows([list(each.values()) for each in exact.findings.solutions[1:]])
        is_other = ~np.isclose(rows, inference.values, rtol=1e-3, atol=0).all(1)
        if not len(rows := rows[is_other & ((rows >= transform.lower) & (rows <= transform.upper)).all(1)]):
            return []
        with np.errstate(all="ignore"):
            prediction, own, is_same = objective.predictor.predict(rows), inference.prediction, np.ones(len(rows), bool)
        for new, old in ((prediction.value, own.value), (prediction.sd, own.sd)):
            for at in objective.data.series.values():
                if new is not None and old is not None:
                    is_same &= np.isclose(new[:, at], old[:, at], rtol=1e-6, atol=1e-9 * abs(old[:, at]).max()).all(1)
        return list(rows[is_same])
