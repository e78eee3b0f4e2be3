"""Bring a model and a table together: the data set, the predictor, the error model and the parameters to fit."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import choose_target, system_of, variant_of
from tkspec.data import Table
from tkspec.errors import TkspecError, option
from tkspec.fitting.break_points import break_points
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.derived_endpoints import DerivedEndpoints
from tkspec.fitting.error_choice import (
    ErrorPlan,
    error_kind,
    least_squares,
    of_observations_alone,
    parameters_in,
    plan_errors,
    with_sd_outputs,
)
from tkspec.fitting.error_model import ErrorModel, Likelihood
from tkspec.fitting.free_parameters import build_transform, check_names, choose, listed
from tkspec.fitting.grouping import subject_column, with_subjects, without_column
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.objective import Objective
from tkspec.fitting.options import Options, deviation_column
from tkspec.fitting.predictor import build_predictor
from tkspec.fitting.record_dataset import read_any, with_first_dose
from tkspec.fitting.sampling_design import check_design
from tkspec.fitting.transforms import Transform
from tkspec.spec import Model
from tkspec.spec.model import Parameter
from tkspec.system import System


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What every estimator starts from."""

    system: System
    options: Options
    error: str | None  # the kind of likelihood, or None for least squares
    parameters: tuple[Parameter, ...]  # those to fit: the model's own, and then those that the errors need
    of_errors: Array  # for each, whether it acts on the errors alone
    objective: Objective
    transform: Transform
    breaks: dict[int, Array]
    endpoints: DerivedEndpoints
    messages: MessageLog
    random: tuple[str, ...] = ()  # those that differ between subjects
    held: tuple[str, ...] = ()  # those among them whose typical values are not fitted


def pose(model: Model, table: Table, options: Options) -> Problem:
    messages = MessageLog(warnings=[each for each in model.warnings if each.location])
    kind, system = error_kind(model, options), system_of(model)
    subject = subject_column(model, table, options, messages) if options.random else ""
    renamed = without_column([model], table, options.map or {}, subject)
    data = read_any(model, table, renamed, deviation_column(options.weights), bool(kind), messages)
    if subject:
        data = with_subjects(data, table, subject, options, messages)
    if options.drop_zeros:
        data = data.without((data.value == 0) & (data.censored == 0), "of 0", messages.notes)
    plan = plan_errors(model, data, kind, options, messages)
    in_sd = parameters_in(model, (each.expression for each in plan.declared.values()))
    of_observations = of_observations_alone(model)
    names, random, held = _chosen(system, data, options, of_observations, in_sd)
    _check_constant(model, data, names)
    parameters = (*(model.parameters[name] for name in names), *plan.parameters.values())
    transform = build_transform(system, parameters, data.time, data.settings)
    breaks = break_points(system, transform, data.time)
    solves = _solves(options, len(names), sum(map(len, breaks.values()))) * (groups := data.group.max() + 1)
    target = choose_target(system, options.target, solves, data.time.max(), 10 * len(data) // groups if random else 0)
    measuring, sd_columns = variant_of(with_sd_outputs, model, tuple(plan.declared))
    predictor = build_predictor(system_of(measuring), target, data, names, sd_columns=sd_columns)

    def objective_for(data: Dataset) -> Objective:
        errors = plan.likelihood(data, messages) if kind else least_squares(data, options.weights, messages)
        return Objective(predictor.on(errors.data), errors)

    objective = _usable(objective_for, data, transform, messages)
    if not options.evaluate:
        _check_count(objective.errors, transform, plan)
    check_design(system, objective.predictor, transform.start, messages)
    return Problem(
        system=system,
        options=options,
        error=kind,
        parameters=parameters,
        of_errors=np.array([name in of_observations or name in plan.parameters for name in transform.names]),
        objective=objective,
        transform=transform.resized(objective.usual_sizes(transform.start)),
        breaks=breaks,
        endpoints=DerivedEndpoints(
            system_of(with_first_dose(model, data, messages)), target, objective.data, names, options
        ),
        messages=messages,
        random=random,
        held=held,
    )


def _chosen(
    system: System, data: Dataset, options: Options, of_observations: set[str], in_sd: set[str]
) -> tuple[tuple[str, ...], ...]:
    """The model's parameters that the predictor takes, those with random effects, and those that only have these."""
    random = tuple(dict.fromkeys(listed(options.random or ())))
    is_all = random == ("all",) and "all" not in system.model.parameters
    check_names(system.model, () if is_all else random, data.settings)
    names = choose(system, options.fit, data.settings, of_observations - in_sd, may_be_none=bool(random) and not is_all)
    random = tuple(name for name in names if name not in of_observations) if is_all else random
    held = tuple(name for name in random if name not in names)
    return (*names, *(choose(system, held, data.settings, ()) if held else ())), random, held


def _solves(options: Options, parameters: int, intervals: int) -> float:
    """Roughly: the steps of the descents, each with its derivatives, and the searches for the derived endpoints."""
    descents = {"wald": 0, "profile": 4 * parameters, "bootstrap": options.samples / 4}[options.intervals]
    descents += (200 + 20 * parameters**2) if options.random else 0
    descents += (options.starts or 3) + 3 * intervals
    return (25 * descents + 60) * (1 + parameters) + (10 * options.draws if options.method == "bayes" else 0)


def _check_constant(model: Model, data: Dataset, names: Collection[str]) -> None:
    for series, each in model.observations.items():
        for key, value in (("collect", each.collect), ("limit", each.limit)) if series in data.series else ():
            if value and (used := sorted(parameters_in(model, [value.expression]).intersection(names))):
                raise TkspecError(
                    f"'{used[0]}' cannot be fitted, because the '{key}' of {series} depends on it",
                    value.location,
                    "Add 'fixed: true'.",
                    code="not-fittable",
                )


def _usable(
    objective_for: Callable[[Dataset], Objective], data: Dataset, transform: Transform, messages: MessageLog
) -> Objective:
    """Leave out the points that the model puts at 0 whatever its parameters are, where the errors cannot bear that."""
    objective = objective_for(data)
    errors, data = objective.errors, objective.data
    if not errors.is_log.any() and not isinstance(errors, Likelihood):
        return objective
    trials = np.vstack([transform.start, transform.values(transform.draw(8, np.random.default_rng(0)))])
    prediction = objective.predictor.predict(trials)
    is_empty = np.fmax.reduce(prediction.value) <= 0
    causes = {"which has no logarithm": is_empty & errors.is_log}
    if isinstance(errors, Likelihood):
        sd = errors.sd(prediction, trials) / errors.deviation
        is_empty &= ~errors.is_log & (np.fmax.reduce(abs(prediction.value)) == 0)
        causes["as is its sd"] = has_no_sd = is_empty & (np.fmax.reduce(sd) == 0)
        # An exact 0 rewards an sd of 0 without end, unless other points share that sd, or contradict it.
        is_contrary = is_empty & ~has_no_sd & (data.value != 0) & (data.censored == 0)
        shrinks = np.zeros(len(data), bool)
        for at in data.series.values():
            shrinks[at] = (sd[:, at] < np.fmax.reduce(sd[:, at], 1, keepdims=True)).any(0) & ~is_contrary[at].any()
        is_exact = is_empty & shrinks & ~has_no_sd & (data.value == 0) & (data.censored == 0)
        causes["and so is the measurement, which would drive the sd there to 0"] = is_exact
    for why, is_unusable in causes.items():
        data.without(is_unusable, f"where the model is always 0, {why}", messages.warnings)
    is_unusable = np.any(list(causes.values()), 0)
    return (
        objective_for(data.without(is_unusable, "where the model is always 0", [])) if is_unusable.any() else objective
    )


def _check_count(errors: ErrorModel, transform: Transform, plan: ErrorPlan) -> None:
    data = errors.data
    if len(data) < len(transform.names):
        raise TkspecError(
            f"{len(data)} measured values cannot determine {len(transform.names)} parameters",
            fix=f"Fit fewer: name them with {option('fit')}.",
            code="too-few-data",
        )
    for name, series in plan.series.items():
        if data.censored[data.among(series)].all():
            raise TkspecError(
                f"no value of {', '.join(series)} is within its limits, so nothing can determine {name}",
                fix=f"Give its 'sd' under 'observations', or share one among all series: {option('error', 'constant')}",
                code="too-few-data",
            )
