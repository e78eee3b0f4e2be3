"""`reverse`: the dose or level at which a percentile of an endpoint reaches a given value."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from tkspec.compiler import system_of
from tkspec.data import DataLike
from tkspec.display import Displayed
from tkspec.errors import Message, TkspecError, option, suggest
from tkspec.population.results import Population
from tkspec.population.sample import at_values, chosen_keys, plan_sampling, plan_study
from tkspec.population.summary import summarise
from tkspec.population.variability import Variability, ignored_overrides
from tkspec.simulation.time_grid import Duration, duration, output_times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.distributions import follows_value
from tkspec.spec.loading import Overrides
from tkspec.spec.quantities import quantity_in
from tkspec.spec.result_units import IN_OWN_UNIT
from tkspec.system import System

_TOLERANCE = 1e-9  # of the dose
_MOST_STEP, _REACH = math.log(1e4), math.log(1e30)  # of the dose's logarithm: in one step, and from the start


@dataclass(frozen=True, kw_only=True)
class ReverseDose(Displayed):
    """The result of `reverse`.

    At this `value` of `parameter`, that `percentile` of the `endpoint` of the state or output `of` is `reach`.

    `n` is 1 for a model in which nothing varies. `is_proportional` says whether the percentile was proportional to
    the parameter wherever it was tried, so that the result scales to other values of `reach`.
    """

    model: Model = field(repr=False)
    parameter: str
    value: float
    unit: str
    endpoint: str
    of: str
    percentile: float
    reach: float
    until: float | None
    n: int
    seed: int
    is_proportional: bool
    warnings: tuple[Message, ...]


def reverse(
    model: ModelLike,
    vary: str,
    reach: float | str,
    *,
    of: str | None = None,
    endpoint: str = "peak",
    percentile: float = 95,
    n: int = 10_000,
    seed: int = 0,
    parameters: Overrides | None = None,
    until: Duration | None = None,
    threshold: float | str | None = None,
    window: Duration | None = None,
    design: str = "random",
    draws: DataLike | None = None,
    target: str = "auto",
    executor: Executor | None = None,
) -> ReverseDose:
    """Find the dose or exposure level at which a percentile of an endpoint reaches a value (reverse dosimetry).

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        vary: The parameter to solve for, such as a dose or a level.
        reach: The value that the percentile is to have: a number, or for a concentration text such as `"2 mg/L"`.
        of: The state or output. It may be left out if the model has one output, or else one state.
        endpoint: A key of `sample`'s endpoints, such as `peak`, `steady_state` or `integral`.
        percentile: From 0 to 100. At 95, one individual in twenty lies above `reach`.
        n: The number of individuals. The same ones are used at every dose.
        seed: As for `sample`.
        parameters: Values that replace the model's own.
        until: Where the run ends. The default is the last of the model's times.
        threshold: For the endpoint `time_above`.
        window: For the endpoint `highest_average`.
        design: `random`, `lhs` or `sobol`, as for `sample`.
        draws: A table with one individual in each row, as for `sample`.
        target: `numpy`, `numba`, or `auto` for numba where it is installed and pays.
        executor: Runs the chunks of work, as for `sample`.

    Returns:
        The parameter's `value`, in its own unit.

    Example:
        >>> import tkspec
        >>> round(tkspec.reverse("ocm", "cw", 50, endpoint="steady_state").value, 9)
        0.25
    """
    system = system_of(resolve(model, parameters))
    loaded, name = system.model, _subject(system.model, of)
    sampling, remarks = plan_sampling(loaded, n, seed, [percentile], draws)
    variability = Variability.of(loaded, sampling.listed, design)
    _check_varied(loaded, vary, variability)
    sampling = replace(sampling, n=sampling.n if variability.names else 1, executor=executor)
    goal, span = _goal(loaded, name, endpoint, reach), None if window is None else duration(window, loaded)
    keys, _ = chosen_keys(system, [endpoint.partition(".")[0]], threshold, span, sampling.n)
    end = _end(system, until)
    study = plan_study(system, variability, end, keys, threshold, span, target, 4 * sampling.n)
    tried: dict[float, float] = {}

    @cache
    def population(x: float) -> Population:
        return summarise(at_values(study, resolve(loaded, {vary: math.exp(x)}), [vary]), sampling)

    def level(x: float) -> float:
        tried[x] = _percentile(population(x), endpoint, name, f"{vary} = {math.exp(x):.6g}")
        return tried[x]

    root = _solve(level, goal, loaded, vary, f"percentile {percentile:g} of the {endpoint} of {name}")
    ratios = [value / math.exp(x) for x, value in tried.items()]
    lacking = population(root).warnings if population(root).endpoints[endpoint][name].missing else ()
    return ReverseDose(
        model=loaded,
        parameter=vary,
        value=math.exp(root),
        unit=str(loaded.parameters[vary].unit or ""),
        endpoint=endpoint,
        of=name,
        percentile=float(percentile),
        reach=goal,
        until=float(end[0]) if end else None,
        n=sampling.n,
        seed=seed,
        is_proportional=bool(np.allclose(ratios, ratios[0], rtol=1e-8, atol=0)),
        warnings=tuple(dict.fromkeys([*loaded.warnings, *remarks, *ignored_overrides(loaded), *lacking])),
    )


def _end(system: System, until: Duration | None) -> list[float] | None:
    """The one output time that the study needs."""
    if until is not None:
        return [duration(until, system.model)]
    return None if system.model.time_integrated else [output_times(system, None).max()]


def _subject(model: Model, of: str | None) -> str:
    names = (*model.states, *model.outputs)
    if of is None and len(usual := model.outputs or model.states) == 1:
        return usual[0]
    if of is None:
        raise TkspecError(
            f"{option('of')} must name a state or an output", fix=suggest("", names), code="missing-option"
        )
    if of not in names:
        raise TkspecError(f"unknown state or output '{of}'", fix=suggest(of, names), code="unknown-name")
    return of


def _check_varied(model: Model, name: str, variability: Variability) -> None:
    if name not in model.parameters:
        fix = f"{suggest(str(name), model.parameters)} A dose or a level must be a parameter to be solved for."
        raise TkspecError(f"unknown parameter '{name}'", fix=fix, code="unknown-name")
    distribution = model.parameters[name].distribution
    if name in variability.listed or (distribution and not follows_value(distribution)):
        raise TkspecError(
            f"'{name}' is drawn for each individual in a way that does not depend on its value",
            fix="Multiply it by another parameter, and solve for that one.",
            code="conflicting-options",
        )


def _goal(model: Model, name: str, endpoint: str, reach: float | str) -> float:
    try:
        goal = float(reach)
    except ValueError:
        if endpoint not in IN_OWN_UNIT:
            raise TkspecError(
                f"'{reach}' is not a number", fix="Give it in the model's units.", code="bad-option"
            ) from None
        goal = quantity_in(model, name, str(reach))
    if not 0 < goal < math.inf:
        raise TkspecError(f"{option('reach')} is {goal:g}", fix="Give a finite number above 0.", code="bad-option")
    return goal


def _percentile(population: Population, endpoint: str, name: str, where: str) -> float:
    if name not in population.endpoints.get(endpoint, {}):
        fix = "Only states have it." if endpoint in population.endpoints else suggest(endpoint, population.endpoints)
        raise TkspecError(f"there is no {endpoint} of {name}", fix=fix, code="unknown-choice")
    (value,) = population.endpoints[endpoint][name].percentiles.values()
    if math.isnan(value):
        why = " ".join((*population.notes, *population.warnings))
        raise TkspecError(f"there is no {endpoint} of {name} at {where}", fix=why, code="endpoint-missing")
    return float(value)


def _solve(level: Callable[[float], float], goal: float, model: Model, name: str, what: str) -> float:
    """The logarithm of the dose. Secants on logarithmic scales solve a linear model in one step, and bracket others."""
    parameter = model.parameters[name]
    start = math.log(parameter.value if parameter.value > 0 else min(1.0, parameter.maximum or 1.0))
    low = math.log(least) if (least := parameter.minimum or 0) > 0 else start - _REACH
    high = math.log(most) if (most := parameter.maximum or 0) > 0 else start + _REACH

    def gap(x: float) -> float:
        return math.log(max(level(x) / goal, 1e-100))

    start = min(max(start, low), high)
    if not (first := gap(start)):
        gap(start + 1 if start < high else start - 1)  # shows whether it is proportional
        return start
    # A higher dose usually gives a higher endpoint. If not, the search goes the other way.
    for direction in (-math.copysign(1, first), math.copysign(1, first)):
        x, here, step = start, first, abs(first)
        while (following := min(max(x + direction * min(step, _MOST_STEP), low), high)) != x:
            there = gap(following)
            if abs(there) <= 1e-12:
                return following
            if (there > 0) != (here > 0):
                root = float(brentq(gap, x, following, xtol=_TOLERANCE))
                if abs(gap(root)) > 1e-3:
                    cause = f"{what} jumps past {goal:g} at {name} = {math.exp(root):.6g}"
                    raise TkspecError(cause, fix="No value gives it exactly.", code="not-reached")
                return root
            if abs(there) > abs(here) * (1 + 1e-6) and x == start and direction * first < 0:
                break
            # Aim past the secant's root, so as to bracket it.
            gain = abs(here) - abs(there)
            ahead = abs(following - x) * abs(there) / gain if gain > 0 else _MOST_STEP
            x, here, step = (
                following,
                there,
                ahead if ahead > _MOST_STEP or step > _MOST_STEP else max(1.5 * ahead, 1e-3),
            )
    raise TkspecError(
        f"no value of '{name}' from {math.exp(low):.3g} to {math.exp(high):.3g} was found at which {what} is {goal:g}; "
        f"at {math.exp(start):.6g} it is {level(start):.6g}",
        parameter.location,
        "Check that the endpoint depends on it, and does not level off short of that value.",
        code="not-reached",
    )
