"""Reasons to distrust a fit, each naming the parameter or the series at fault."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tkspec.data.wording import joined
from tkspec.errors import Message, option
from tkspec.fitting.equivalents import Equivalents
from tkspec.fitting.error_model import LeastSquares
from tkspec.fitting.intervals import Inference
from tkspec.fitting.problem import Problem
from tkspec.fitting.search import Point


def fit_warnings(problem: Problem, inference: Inference, others: list[Point]) -> Iterator[Message]:
    if not inference.best.converged:
        yield Message(
            f"the search stopped before it converged, so the estimates may not be the best; "
            f"try more {option('starts')}",
            code="not-converged",
        )
    if not inference.covariance.exists:
        yield Message(
            "there are only as many values as parameters, so nothing is left to estimate their errors from",
            code="no-degrees-of-freedom",
        )
    equivalents = Equivalents(problem, inference)
    yield from _unidentifiable(inference, equivalents)
    yield from _on_bounds(problem, inference)
    errors = inference.covariance.errors(inference.jacobian)
    is_poor = inference.has_error & (errors > abs(inference.values)) & (inference.search.transform.lower >= 0)
    if is_poor.any():
        yield Message(
            f"the data determine {_listing(inference, is_poor)} poorly: the standard error exceeds the estimate, "
            f"so only {option('intervals', 'profile')} gives sound limits",
            code="poorly-determined",
        )
    yield from _scatter(problem, inference)
    yield from _equal_minima(inference, equivalents.solutions(others))


def _equal_minima(inference: Inference, solutions: list[np.ndarray]) -> Iterator[Message]:
    """Other minima that are just as low, as when two rates can change places."""
    if solutions:
        names = inference.search.transform.names
        differs = ~np.isclose(solutions, inference.values, rtol=1e-5, atol=0).all(0)
        shown = [", ".join(f"{names[at]} = {each[at]:.4g}" for at in np.flatnonzero(differs)) for each in solutions]
        text = f"{shown[0]} fits equally well"
        if len(shown) > 1:
            text = f"{len(shown)} other solutions fit equally well: {'; '.join(shown)}"
        yield Message(f"{text}; these data cannot tell which is right", code="equal-minimum")


def _listing(inference: Inference, chosen: np.ndarray) -> str:
    return joined(name for name, is_chosen in zip(inference.search.transform.names, chosen, strict=True) if is_chosen)


def _unidentifiable(inference: Inference, equivalents: Equivalents) -> Iterator[Message]:
    idle = inference.unidentifiable & ~inference.best.jacobian.any(0)
    if idle.any():
        yield Message(
            f"the data cannot identify {_listing(inference, idle)}: no measured value depends on {_them(idle)}",
            code="unidentifiable",
        )
    if (rest := inference.unidentifiable & ~idle).any():
        known = ", ".join(
            f"{text} = {value:.4g}" + (f" (standard error {error:.2g})" if error else "")
            for text, value, error in equivalents.combinations()
        )
        yield Message(
            f"the data cannot identify {_listing(inference, rest)}: other values of {_them(rest)} fit equally well, "
            f"so no standard error is given; {f'they do determine {known}; ' if known else ''}"
            "fix a parameter, or use a simpler model",
            code="unidentifiable",
        )


def _them(chosen: np.ndarray) -> str:
    return "it" if chosen.sum() == 1 else "them"


def _on_bounds(problem: Problem, inference: Inference) -> Iterator[Message]:
    transform = inference.search.transform
    for index in np.flatnonzero(inference.on_bound):
        name, value = transform.names[index], inference.values[index]
        is_low = (
            inference.best.x[index] - transform.bounds[0][index] < transform.bounds[1][index] - inference.best.x[index]
        )
        shared = next((budget.members for budget in transform.budgets if index in budget.members), ())
        reason = ""
        if shared and not is_low:
            reason = f", at which {', '.join(transform.names[member] for member in shared)} leave nothing"
        if is_low and value == 0 and problem.parameters[index].minimum is None and not problem.of_errors[index]:
            reason = " (the default 'min')"
        yield Message(
            f"{name} sits on its {'lower' if is_low else 'upper'} bound, {value:g}{reason}, and has no standard error",
            code="on-bound",
        )


def _scatter(problem: Problem, inference: Inference) -> Iterator[Message]:
    errors, data, weights = problem.objective.errors, problem.objective.data, problem.options.weights
    misfit, is_least_squares = errors.misfit(inference.prediction.value[0]), isinstance(errors, LeastSquares)
    measured = {name: at[data.censored[at] == 0] for name, at in data.series.items()}
    spreads = {name: float(np.sqrt(np.mean(misfit[at] ** 2))) for name, at in measured.items() if len(at)}
    if not spreads or (is_least_squares and inference.best.cost <= 1e-12):
        return
    least, most = min(spreads, key=spreads.__getitem__), max(spreads, key=spreads.__getitem__)
    is_visible = misfit @ misfit > 1e-8 * (data.value @ data.value)
    if weights == "none" and problem.error in (None, "constant") and is_visible and spreads[most] > 10 * spreads[least]:
        yield Message(
            f"{most} scatters over 10 times as much as {least}, but all points have one weight; "
            f"consider {option('weights' if is_least_squares else 'error', 'per-series')}",
            code="unequal-scatter",
        )
    has_own_sd = problem.of_errors.any() and problem.error in ("per-series", "observations")
    for name, spread in spreads.items() if (weights == "per-series" or has_own_sd) and len(spreads) > 1 else ():
        if spread <= 1e-6 * abs(errors.target[measured[name]]).max():
            yield Message(
                f"{name} is fitted exactly, so the standard errors are too small; use other weights", code="exact-fit"
            )
