"""Where the search for a population begins: at the model's own values, and at the best fits of all subjects pooled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.equivalents import exact_analysis, of_curves
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.maximum_likelihood import starts_of
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.multistart import Multistart
from tkspec.fitting.objective import Objective
from tkspec.fitting.problem import Problem
from tkspec.fitting.search import Search
from tkspec.fitting.transforms import Transform

# So many subjects are enough to tell a good start from a bad one.
_SCOUTED = 100
_MOST_POOLED = 3
_MOST_MIRRORS = 6


def scouts(problem: Problem) -> Objective:
    """The objective of some subjects, drawn at random; or of all, if they are few."""
    objective, data = problem.objective, problem.objective.data
    assert isinstance(objective.errors, Likelihood)
    if len(numbers := np.unique(data.subject)) <= 2 * _SCOUTED:
        return objective
    chosen = np.random.default_rng(problem.options.seed).choice(numbers, _SCOUTED, replace=False)
    errors = objective.errors.only(np.isin(data.subject, chosen))
    return Objective(objective.predictor.on(errors.data), errors)


def holding(transform: Transform, is_held: Array) -> Transform:
    """With bounds that keep some parameters at their starting values."""
    ends = (transform.lower, transform.upper, transform.ceiling)
    lower, upper, ceiling = (np.where(is_held, transform.start, each) for each in ends)
    budgets = tuple(each for each in transform.budgets if not is_held[list(each.members)].any())
    return replace(transform, budgets=budgets, lower=lower, upper=upper, ceiling=ceiling)


def pooled_fits(problem: Problem, objective: Objective, is_held: Array) -> Array:
    """The parameter values of the best distinct ones. Pooling biases them, so they need not be precise."""
    search = Search(objective, holding(problem.transform, is_held))
    search.tolerance = 1e-6
    multistart = Multistart(search, "least-squares", problem.options.seed, problem.breaks, problem.of_errors)
    minima, kept = multistart.minima(starts_of(problem), False, lambda done, total: None, MessageLog()), list[Array]()
    for each in minima:
        is_new = all(abs(each.x - other)[~problem.of_errors].max() > 0.3 for other in kept)
        if is_new and len(kept) < _MOST_POOLED and search.matches(each, minima[0], 0.1):
            kept.append(each.x)
    found = multistart.search.transform.values(np.reshape(kept, (-1, len(is_held))))
    return _with_mirrors(problem, found, is_held) if len(found) else found


def _with_mirrors(problem: Problem, found: Array, is_held: Array) -> Array:
    """Adds the other values that give the best one's curves, as by a flip-flop. With effects they are not as good.

    One subject stands for all, for covariates would spoil a symmetry that nearly holds.
    """
    transform, values = problem.transform, of_curves(problem, found[0])
    exact = exact_analysis(problem, values, 1)
    if not exact or (exact.findings.count or 1) == 1:
        return found
    exact.find_solutions(values)
    for solution in exact.findings.solutions[1:_MOST_MIRRORS]:
        row = np.array([solution.get(name, value) for name, value in zip(transform.names, found[0], strict=True)])
        is_new = not np.isclose(row, found, rtol=0.1, atol=0)[:, ~problem.of_errors].all(1).any()
        if is_new and ((row >= transform.lower) & (row <= transform.upper)).all():
            found = np.vstack([found, np.where(is_held, found[0], row)])
    return found
