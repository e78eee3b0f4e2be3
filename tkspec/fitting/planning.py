"""An experiment that has no data yet, posed as the problem that `fit` would solve.

So its samples are read as in a fit, and its standard errors come from the same error models.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import Message, TkspecError, option, solver_errors
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.grouping import table_for
from tkspec.fitting.options import Options
from tkspec.fitting.problem import Problem, pose
from tkspec.spec import Model
from tkspec.structure.findings import Combination

# No result depends on the measurements. This one has a logarithm, and lies above any limit of detection.
_PLACEHOLDER = 1e30
_FLAT = 1e-9  # of the strongest direction: what the solver's error could pass for information
_STEP = 1e-5


def planned_problem(
    model: Model, observed: Sequence[str], times: Array, names: Sequence[str], error: str | None
) -> tuple[Problem, int]:
    """And how often its table repeats the times: `fit` takes no fewer values than parameters."""
    copies = -(-(len(names) + len(observed) + 2) // max(1, int(np.count_nonzero(times))))
    columns = {f"series_{number}": name for number, name in enumerate(observed)}
    table = {"time": np.tile(times, copies)} | {name: np.full(copies * len(times), _PLACEHOLDER) for name in columns}
    options = Options(fit=tuple(names), error=error, map=columns | {"time": "time"}, target="numpy")
    return pose(model, table_for([model], table, options), options), copies


@dataclass(frozen=True)
class Plan:
    """`errors` has None for what the experiment would not determine."""

    kind: str
    count: int
    values: dict[str, float]
    errors: dict[str, float | None]
    notes: list[Message]
    warnings: list[Message]


def plan_errors_of(
    model: Model,
    experiments: Sequence[Model],
    observed: Sequence[str],
    times: Array,
    replicates: int,
    names: Sequence[str],
    error: str | None,
    sd: Sequence[float],
    combinations: Sequence[Combination],
) -> Plan:
    """From the expected Fisher information of the parameters `names`, and of those that the errors need."""
    whole = planned_problem(model, observed, times, names, error)
    labels, values = whole[0].transform.names, _true_values(whole[0], len(names), sd)
    posed = [whole] if list(experiments) == [model] else _each_posed(experiments, observed, times, names, error)
    roots, count, warnings = [], 0, []
    for problem, copies in posed:
        at = [labels.index(name) for name in problem.transform.names]
        root = _information_root(problem, values[at])
        roots.append(np.zeros((len(root), len(labels))))
        roots[-1][:, at] = root * math.sqrt(replicates / copies)
        count += len(problem.objective.data) * replicates // copies
        warnings += _timing_warnings(problem)
    sizes = np.where(values != 0, abs(values), 1)
    _, strengths, rows = np.linalg.svd(np.vstack([*roots, np.zeros((len(labels),) * 2)]) * sizes, full_matrices=False)
    is_flat = strengths <= strengths[0] * (_FLAT if whole[0].objective.predictor.is_exact else 100 * _FLAT)
    found, errors = {}, dict[str, float | None]()
    for name, (value, gradient) in _quantities(whole[0], values, combinations).items():
        slopes = rows @ (gradient * sizes)
        is_open = not np.isfinite(slopes).all() or np.linalg.norm(slopes[is_flat]) > 1e-4 * np.linalg.norm(slopes)
        found[name], errors[name] = (
            value,
            None if is_open else float(np.linalg.norm(slopes[~is_flat] / strengths[~is_flat])),
        )
    notes = []
    if (left := len(experiments) * len(observed) * len(times) * replicates - count) > 0:
        text = f"{left} of the planned values are left out: the model is always 0 there, which these errors cannot bear"
        notes.append(Message(text, code="values-left-out"))
    if poor := [name for name in labels if (errors[name] or 0) > 0.5 * abs(found[name])]:
        text = f"the standard error of {', '.join(poor)} is over half its value, so real fits will scatter differently"
        warnings.append(Message(text, code="poorly-determined"))
    return Plan(str(whole[0].error), count, found, errors, notes, list(dict.fromkeys(warnings)))


def _each_posed(
    experiments: Sequence[Model], observed: Sequence[str], times: Array, names: Sequence[str], error: str | None
) -> list[tuple[Problem, int]]:
    """An input that reaches nothing observed leaves no values that the errors can use."""
    posed = []
    for each in experiments:
        try:
            posed.append(planned_problem(each, observed, times, names, error))
        except TkspecError as failure:
            if failure.code != "too-few-data":
                raise
    return posed


def _true_values(problem: Problem, own: int, sd: Sequence[float]) -> Array:
    """The model's values, and then those of the errors' parameters."""
    needed = problem.transform.names[own:]
    if sd and not needed:
        raise TkspecError(
            f"the model's 'observations' give every sd, so {option('sd')} has no use",
            fix=f"Remove it, or replace them with {option('error', 'constant')}.",
            code="conflicting-options",
        )
    given = [*sd] * len(needed) if len(sd) == 1 and problem.error != "combined" else [*sd]
    if len(given) != len(needed):
        raise TkspecError(
            f"the errors need a value for {' and '.join(needed)}",
            fix=f"Give {'it' if len(needed) == 1 else 'them in that order'} with {option('sd')}.",
            code="bad-option",
        )
    return np.array([*(each.value for each in problem.parameters[:own]), *given])


def _information_root(problem: Problem, values: Array) -> Array:
    """Rows R, of which R'R is the expected information. A value may fall below its limit, and then tells less."""
    errors, predictor = problem.objective.errors, problem.objective.predictor
    assert isinstance(errors, Likelihood)
    with solver_errors(problem.system.model):
        predictor.check(values[: len(predictor.names)])
    with np.errstate(all="ignore"):
        prediction = predictor.predict(values[None], derivatives=True)
        mean, sd = errors.scaled(prediction.value[0]), errors.sd(prediction, values[None])[0]
        shift, widening = np.split(replace(errors, target=mean).quadratic(prediction, values[None]).jacobian[0], 2)
        limit = np.where(np.isfinite(errors.data.limit), errors.scaled(errors.data.limit), -np.inf)
        z = ((limit - mean) / sd).clip(-37, 37)
    is_usable = np.isfinite(shift + widening).all(1) & np.isfinite(z) & (~errors.is_log | (prediction.value[0] > 0))
    if not is_usable.all():
        data, index = errors.data, np.argmin(is_usable)
        raise TkspecError(
            f"{data.names[data.column[index]]} has no finite slope, or no sd above 0, at t = {data.time[index]:g}",
            fix=f"Leave that time out of {option('times')}, or use other errors.",
            code="not-finite",
        )
    density, above = np.exp(-z * z / 2) / math.sqrt(2 * math.pi), special.ndtr(-z)
    censored = density * np.exp(-z * z / 2 - special.log_ndtr(z)) / math.sqrt(2 * math.pi)
    mixed = (z * z + 1) * density + z * censored
    weights = [[above + z * density + censored, mixed], [mixed, 2 * above + z * mixed]]
    sizes, axes = np.linalg.eigh(np.moveaxis(np.array(weights), -1, 0))
    slopes = np.stack([-shift, widening / math.sqrt(2)], 1)  # of the mean over the sd, and of the sd's logarithm
    return (np.sqrt(sizes.clip(0))[..., None] * axes.mT @ slopes).reshape(-1, len(values))


def _timing_warnings(problem: Problem) -> list[Message]:
    text = (
        "a planned sample falls on the time of a dose, and is read just after that dose; "
        "for troughs, add 'before_dose: true' under 'observations'"
    )
    return [Message(text, code=each.code) for each in problem.messages.warnings if each.code == "sample-at-dose"]


def _quantities(problem: Problem, values: Array, combinations: Sequence[Combination]) -> dict[str, tuple[float, Array]]:
    """The parameters, their combinations and the endpoints that `fit` derives, each with its gradient."""
    names, transform = problem.transform.names, problem.transform
    found = {name: (float(values[at]), np.eye(len(names))[at]) for at, name in enumerate(names)}
    for each in combinations:
        found.setdefault(each.text, each.with_gradient(dict(zip(names, values.tolist(), strict=True))))
    steps = 3 * _STEP * (10 if problem.system.nonlinearities else 1) * np.where(values != 0, abs(values), _STEP)
    # One-sided and of second order, toward the inside: a fraction may stand at 0 or at 1.
    steps *= np.where(values - 2 * steps < transform.lower, 1, -1)
    sets = np.vstack([values, values + np.diag(steps), values + 2 * np.diag(steps)])
    here, (near, far) = (table := problem.endpoints.at(sets))[0], np.split(table[1:], 2)
    gradients = (4 * (near - here) - (far - here)) / (2 * steps[:, None])
    endpoints = zip(problem.endpoints.names, here.tolist(), gradients.T, strict=True)
    return found | {name: (value, gradient) for name, value, gradient in endpoints if value > 0}
