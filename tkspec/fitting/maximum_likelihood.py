"""The best fit, by least squares or by maximum likelihood, with its confidence intervals."""

from __future__ import annotations

from functools import partial

import numpy as np

from tkspec.errors import TkspecError, option
from tkspec.fitting.diagnostics import fit_warnings
from tkspec.fitting.findings import Findings
from tkspec.fitting.intervals import Estimates, Inference
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.multistart import Multistart
from tkspec.fitting.options import Progress
from tkspec.fitting.problem import Problem
from tkspec.fitting.results import Fit
from tkspec.fitting.search import Point, Search
from tkspec.fitting.summary import summary


def starts_of(problem: Problem) -> int:
    return problem.options.starts or (8 if problem.objective.predictor.is_exact else 3)


def find_minima(problem: Problem, messages: MessageLog, progress: Progress) -> tuple[Search, list[Point]]:
    """The best comes first. Each point is in the coordinates of the search."""
    options, search = problem.options, Search(problem.objective, problem.transform)
    multistart = Multistart(search, options.optimizer, options.seed, problem.breaks, problem.of_errors)
    if not (minima := multistart.minima(starts_of(problem), options.starts is None, progress, messages)):
        raise failure(problem)
    return multistart.search, minima


def maximise(problem: Problem) -> Fit:
    options, messages = problem.options, problem.messages
    search, minima = find_minima(problem, messages, options.report)
    inference = Inference(problem, search, minima)
    messages.warnings += fit_warnings(problem, inference, minima[1:])
    problem.endpoints.explain(messages)
    estimates, derived = inference.parameters(), None
    if options.intervals != "wald" and inference.has_scatter:
        method = inference.profiled if options.intervals == "profile" else inference.bootstrapped
        estimates, derived = method(options, messages)
    estimate = inference.endpoints if derived is None else partial(_given, derived)
    findings = Findings(problem.endpoints, estimate, inference.values, inference.prediction.value[0], messages.notes)
    names = np.array(problem.transform.names)
    return Fit(
        parameters=estimates,
        correlations=inference.correlations(),
        unidentifiable=tuple(names[inference.unidentifiable].tolist()),
        at_bound=tuple(names[inference.on_bound].tolist()),
        converged=inference.best.converged,
        intervals=options.intervals,
        starts=starts_of(problem),
        band=inference.band,
        **summary(problem, inference.values, inference.prediction, findings),
    )


def _given(derived: Estimates, _: MessageLog) -> Estimates:
    return derived


def failure(problem: Problem) -> TkspecError:
    values, start = option("parameters", flag="--set"), problem.transform.start
    predictor, data = problem.objective.predictor, problem.objective.data
    try:
        predictor.check(start)
    except ValueError as error:
        return TkspecError(
            f"the model cannot be solved for these data: {error}",
            fix=f"Check the data, and {values}.",
            code="fit-failed",
        )
    _, residuals, jacobian = problem.objective.quadratic(start[None])
    undefined = ~(np.isfinite(residuals[0]) & np.isfinite(jacobian[0]).all(1))[: len(data)]
    if undefined.any():
        index = undefined.argmax()
        what = "value or slope, or no sd above 0," if problem.error else "value or slope"
        return TkspecError(
            f"{data.names[data.column[index]]} has no finite {what} at t = {data.time[index]:g}",
            fix=f"Leave out row {data.row[index]}, or give other starting values with {values}.",
            code="not-finite",
        )
    return TkspecError(
        "the starting values are too far from the data",
        fix=f"Give others with {values}, or more {option('starts')}.",
        code="fit-failed",
    )
