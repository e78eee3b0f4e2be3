"""Where the search for a population begins: at the model's own values, and at the best fits of all subjects pooled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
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
    return multistart.search.transform.values(np.reshape(kept, (-1, len(is_held))))
