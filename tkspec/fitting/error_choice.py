"""From `weights`, `error` and a model's `observations` to an error model, and the parameters that it needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import sympy

from tkspec.errors import Location, option
from tkspec.expressions import symbol
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.error_model import LeastSquares, Likelihood, on_scale
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.options import Options
from tkspec.spec import Model, roles
from tkspec.spec.model import Distribution, Parameter, Value
from tkspec.system.definitions import fresh_name, needed

DECLARED = "observations"
# The default prior of an sd is uniform up to this many times the largest measurement.
_WIDEST = 5.0
# Each parameter's name, and whether it is a share of the prediction.
_SHARED = {
    "constant": {"sigma": False},
    "lognormal": {"sigma": False},
    "proportional": {"rsd": True},
    "combined": {"sigma_low": False, "rsd_high": True},
}


def error_kind(model: Model, options: Options) -> str | None:
    """A choice of `error`, or DECLARED for the model's `observations`. None for least squares."""
    if options.error:
        return options.error
    if options.weights == "none" and model.observations:
        return DECLARED
    if options.method == "bayes" or options.random:
        return {"none": "per-series", "per-series": "per-series", "log": "lognormal"}.get(options.weights, "constant")
    return None


def least_squares(data: Dataset, weights: str, messages: MessageLog) -> LeastSquares:
    """Leaves out, with a warning, the points that these weights cannot use."""
    if weights == "relative":
        data = data.without(data.value == 0, "of 0, which relative weights would divide by", messages.warnings)
    elif weights == "log":
        data = data.without(data.value <= 0, "of 0 or less, where there is no logarithm", messages.warnings)
    is_log = np.full(len(data), weights == "log")
    return LeastSquares(
        data=data,
        is_log=is_log,
        deviation=abs(data.value) if weights == "relative" else data.deviation,
        target=on_scale(data.value, is_log),
        is_per_series=weights == "per-series",
    )


@dataclass
class ErrorPlan:
    """What a kind of errors means for each measured series."""

    declared: dict[str, Value] = field(default_factory=dict)  # the sd that the model gives
    logarithmic: list[str] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)  # those that the model lacks
    series: dict[str, list[str]] = field(default_factory=dict)  # for each of them, the series that it serves
    relative: set[str] = field(default_factory=set)

    def add(self, model: Model, data: Dataset, wanted: str, series: list[str], is_relative: bool = False) -> None:
        name = fresh_name(wanted, {*model.parameters, *model.states, *model.outputs, *self.parameters})
        at = np.concatenate([data.series[each] for each in series])
        is_pure = is_relative or series[0] in self.logarithmic
        size = float(((1 if is_pure else abs(data.value[at])) / data.deviation[at]).max()) or 1.0
        where = Location(model.file)
        prior = Distribution(kind="uniform", arguments={"min": 0, "max": _WIDEST * size}, location=where)
        value = size * (0.1 if is_pure else 0.03)
        self.parameters[name] = Parameter(name=name, value=value, written=value, location=where, prior=prior)
        self.series[name] = series
        self.relative |= {name} if is_relative else set()

    def likelihood(self, data: Dataset, messages: MessageLog) -> Likelihood:
        no_logarithm = data.among(self.logarithmic) & (data.value <= 0)
        data = data.without(no_logarithm, "of 0 or less, where there is no logarithm", messages.warnings)
        is_log = data.among(self.logarithmic)
        serves = np.array([data.among(series) for series in self.series.values()], float).reshape(-1, len(data))
        is_relative = np.array([name in self.relative for name in self.series], bool)[:, None]
        return Likelihood(
            data=data,
            is_log=is_log,
            deviation=data.deviation,
            target=on_scale(data.value, is_log),
            censored=data.censored,
            constant=serves * ~is_relative,
            relative=serves * is_relative,
        )


def plan_errors(model: Model, data: Dataset, kind: str | None, options: Options, messages: MessageLog) -> ErrorPlan:
    plan, measured = ErrorPlan(), list(data.series)
    stated = {name: each for name, each in model.observations.items() if name in measured}
    if kind == DECLARED:
        plan.declared = {name: each.sd for name, each in stated.items() if each.sd}
        plan.logarithmic = [name for name, each in stated.items() if each.is_logarithmic]
    elif replaced := [name for name, each in stated.items() if each.sd or each.is_logarithmic]:
        chosen = option("error", options.error) if options.error else option("weights", options.weights)
        messages.note(f"{chosen} replaces the model's sd and scale of {', '.join(replaced)}", code="errors-replaced")
    if kind in _SHARED:
        plan.logarithmic = measured if kind == "lognormal" else []
        for name, is_relative in _SHARED[kind].items():
            plan.add(model, data, name, measured, is_relative)
    elif kind:
        for name in (name for name in measured if name not in plan.declared):
            plan.add(model, data, f"sigma_{name}" if len(measured) > 1 else "sigma", [name])
    return plan


def with_sd_outputs(model: Model, declared: tuple[str, ...]) -> tuple[Model, dict[int, int]]:
    """The model with each sd as an output, so that its solver works them out; and each series' column to its sd's."""
    if not declared:
        return model, {}
    columns, definitions = [*model.states, *model.outputs], dict(model.definitions)
    found: dict[int, int] = {}
    for name, sd in ((name, sd) for name in declared if (sd := model.observations[name].sd)):
        output = fresh_name(f"sd_{len(found)}", {*model.parameters, *columns, *definitions})
        found[columns.index(name)], definitions[output] = len(columns), sd
        columns.append(output)
    return replace(model, definitions=definitions, outputs=tuple(columns[len(model.states) :])), found


def parameters_in(model: Model, expressions: Iterable[sympy.Expr]) -> set[str]:
    definitions = {symbol(name): value.expression for name, value in model.definitions.items()}
    return {each.name for each in needed(expressions, definitions)} & model.parameters.keys()


def of_observations_alone(model: Model) -> set[str]:
    """The parameters that say how something is measured, and on which no curve depends."""
    values = [value for each in model.observations.values() for value in (each.sd, each.limit, each.collect) if value]
    if not values:
        return set()
    curves = [each.value for each in roles.fields(model) if not any(each.value is value for value in values)]
    curves += [model.definitions[name] for name in model.outputs]
    own, shared = (parameters_in(model, (value.expression for value in each)) for each in (values, curves))
    return own - shared
