"""`sample`: Monte Carlo over the parameters' distributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any, overload

import numpy as np

from tkspec.compiler import choose_target, source_of, system_of
from tkspec.data import DataLike
from tkspec.endpoints.kinetics import KEYS, SEARCHED, check_window, offered
from tkspec.errors import Message, TkspecError, either, option, suggest
from tkspec.population.individuals import Study
from tkspec.population.results import Population, Populations
from tkspec.population.summary import Sampling, summarise
from tkspec.population.variability import Variability, ignored_overrides
from tkspec.simulation.parameter_table import ParameterTable
from tkspec.simulation.time_grid import Duration, Times, duration, output_times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides
from tkspec.spec.quantities import threshold_in
from tkspec.symbolic.effort import results_in_search
from tkspec.symbolic.sustained_inputs import sustained_inflows
from tkspec.system import System

MOST_INDIVIDUALS = 10**10
MOST_QUANTITIES = 100_000  # times, by states and outputs
MOST_SEARCHED = 200_000  # solves, by states: up to this many, the default has every endpoint that needs a search
_BASIC = ("peak", "final", "integral", "disintegrations", "steady_state", "accumulation_factor")
_CHOICES = tuple(dict.fromkeys(["peak", "peak_time", *_BASIC, *KEYS]))
_OF_INFLOWS = ("steady_state", "accumulation_factor", "t95")


@overload
def sample(
    model: ModelLike,
    n: int = ...,
    seed: int = ...,
    *,
    times: Times = ...,
    parameters: Overrides | None = ...,
    design: str = ...,
    percentiles: Sequence[float] = ...,
    threshold: float | str | None = ...,
    window: Duration | None = ...,
    endpoints: str | Sequence[str] | None = ...,
    draws: DataLike | None = ...,
    each: None = ...,
    sobol: bool = ...,
    target: str = ...,
    executor: Executor | None = ...,
    progress: Callable[[int, int], None] | None = ...,
) -> Population: ...


@overload
def sample(model: ModelLike, n: int = ..., seed: int = ..., *, each: DataLike, **options: Any) -> Populations: ...


def sample(  # type: ignore[misc]
    model: ModelLike,
    n: int = 10_000,
    seed: int = 0,
    *,
    times: Times = None,
    parameters: Overrides | None = None,
    design: str = "random",
    percentiles: Sequence[float] = (5, 25, 50, 75, 95),
    threshold: float | str | None = None,
    window: Duration | None = None,
    endpoints: str | Sequence[str] | None = None,
    draws: DataLike | None = None,
    each: DataLike | None = None,
    sobol: bool = False,
    target: str = "auto",
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Population | Populations:
    """Solve a model for many individuals, whose parameters are drawn from their distributions.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        n: The number of individuals.
        seed: One seed gives one result, whatever runs the work.
        times: The times of the bands: numbers, or text such as `"0:10:0.5"`. The default is the model's own.
            Peaks, averages and integrals are those from 0 to the last of them.
        parameters: Values that replace the model's own.
        design: `random`, `lhs` for a Latin hypercube, or `sobol` for a scrambled Sobol sequence.
        percentiles: The percentiles to report, from 0 to 100.
        threshold: Adds the chance of passing this value, and the time above it. With a unit, as in `"2 uM"`, it
            is converted where it fits.
        window: Adds the highest time-weighted average (TWA) over this duration.
        endpoints: The keys to report, such as `["peak", "dt50"]`, or `"all"`. In a large study, the default leaves
            out the costly ones, and a note says so.
        draws: A table with one individual in each row, such as a posterior's draws. It takes the place of `n`, and
            of the distributions of the parameters that it lists.
        each: A table with one parameter set in each row, such as chemicals. Each gets its own population.
        sobol: Whether to add Sobol's sensitivity indices, for (parameters + 2) times the work.
        target: `numpy`, `numba`, or `auto` for numba where it is installed and pays.
        executor: Runs the chunks of work. The default is threads of this process.
        progress: Is called with the number of individuals that are done, and their total.

    Returns:
        The mean, standard deviation and percentiles of each curve and each endpoint.

    Example:
        >>> import tkspec
        >>> result = tkspec.sample("tcm", n=1024, design="sobol", times=[1, 10])
        >>> round(float(result.endpoints["accumulation_factor.water"]["central"].percentiles["50"]))
        20
    """
    system = system_of(resolve(model, parameters))
    table = None if each is None else ParameterTable(each, system.model)
    sampling, remarks = plan_sampling(system.model, n, seed, percentiles, draws)
    sampling = replace(sampling, executor=executor, progress=progress)
    variability = Variability.of(system.model, sampling.listed, design)
    _check_variability(variability, table, sobol)
    solves = sampling.n * (len(variability.names) + 2 if sobol else 1) * (table.count if table else 1)
    span = None if window is None else duration(window, system.model)
    keys, notes = chosen_keys(system, endpoints, threshold, span, solves)
    study = plan_study(system, variability, times, keys, threshold, span, target, solves)
    study = replace(study, has_indices=sobol)
    if table:
        return _each(study, sampling, table, times, remarks, notes)
    result = summarise(study, sampling)
    warnings = (*system.model.warnings, *remarks, *ignored_overrides(system.model), *result.warnings)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)), notes=(*notes, *result.notes))


def plan_sampling(
    model: Model, n: int, seed: int, percentiles: Sequence[float], draws: DataLike | None
) -> tuple[Sampling, list[Message]]:
    """Also gives the warnings about the table of draws."""
    if not isinstance(n, Integral) or not 1 <= n <= MOST_INDIVIDUALS:
        raise TkspecError(
            f"cannot draw {n} individuals",
            fix=f"Give a whole number from 1 to {MOST_INDIVIDUALS:.0e}.",
            code="bad-option",
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise TkspecError(f"the seed is {seed}", fix="Give a whole number, 0 or more.", code="bad-option")
    if not len(percentiles) or not all(0 <= level <= 100 for level in percentiles):
        example = either("--percentiles 5,50,95", "percentiles=[5, 50, 95]")
        raise TkspecError("percentiles run from 0 to 100", fix=f"For example: {example}", code="bad-option")
    if draws is None:
        return Sampling(n=n, seed=seed, percentiles=percentiles, listed={}), []
    table = ParameterTable(draws, model)
    table.raise_if_any()
    return Sampling(n=table.count, seed=seed, percentiles=percentiles, listed=table.values), table.warnings


def _check_variability(variability: Variability, table: ParameterTable | None, sobol: bool) -> None:
    if not variability.names:
        fix = "Give one, as in k2: {value: 5, distribution: {lognormal: {gsd: 1.5}}}"
        raise TkspecError(
            "no parameter has a distribution, so every individual would be the same",
            fix=f"{fix}. If the table's rows are the individuals, give it as {option('draws')}." if table else fix,
            code="no-distribution",
        )
    if table and (both := [name for name in table.values if name in variability.listed]):
        cause = f"both {option('each')} and {option('draws')} have a column for '{both[0]}'"
        raise TkspecError(cause, fix="Keep one of the two.", code="conflicting-options")
    if sobol:
        variability.check_independent()


def chosen_keys(
    system: System, asked: str | Sequence[str] | None, threshold: float | str | None, window: float | None, solves: int
) -> tuple[tuple[str, ...], tuple[Message, ...]]:
    """The endpoints to report, and a note if the default leaves any out."""
    has_time = not system.model.time_integrated
    possible = [key for key in _CHOICES if key in (*offered(system, threshold, window), *["final"] * has_time)]
    keys = (
        [each.strip() for each in asked.split(",")]
        if isinstance(asked, str)
        else None
        if asked is None
        else list(asked)
    )
    if keys == ["all"]:
        return tuple(possible), ()
    if keys is not None:
        for key in (key for key in keys if key not in possible):
            if key not in _CHOICES:
                raise TkspecError(f"unknown endpoint '{key}'", fix=suggest(str(key), _CHOICES), code="unknown-choice")
            need = {"time_above": "threshold", "highest_average": "window"}.get(key.removesuffix("_time"))
            if need and has_time:
                raise TkspecError(f"{key} needs {option(need)}", fix="Give it.", code="missing-option")
            fix = f"Choose from: {', '.join(possible)}."
            raise TkspecError(f"a model of this kind has no {key}", fix=fix, code="unknown-choice")
        return tuple(dict.fromkeys(keys)), ()
    if not has_time:
        return ("commitment",), ()
    if "steady_state" in possible and not sustained_inflows(system):
        possible = [key for key in possible if key not in _OF_INFLOWS]
    usual = [key for key in possible if key in _BASIC or key in SEARCHED]
    if solves * len(system.states) <= MOST_SEARCHED:
        return tuple(usual), ()
    costly = [key for key in usual if key not in _BASIC and not key.startswith("highest_average")]
    text = (
        f"To save time, a study of this size leaves out {', '.join(costly)}. {option('endpoints', 'all')} gives them."
    )
    return tuple(key for key in usual if key not in costly), (Message(text, code="endpoints-left-out"),)


def plan_study(
    system: System,
    variability: Variability,
    times: Times,
    keys: tuple[str, ...],
    threshold: float | str | None,
    window: float | None,
    target: str,
    solves: int,
) -> Study:
    model, source, grid = system.model, "", np.empty(0)
    if not model.time_integrated or times is not None or window is not None:
        grid = np.unique(output_times(system, times))
        quantities = len(grid) * (len(model.states) + len(model.outputs))
        if quantities > MOST_QUANTITIES:
            raise TkspecError(
                f"the bands would have {quantities:,} points, past the limit of {MOST_QUANTITIES:,}",
                fix=f"Give fewer {option('times')}.",
                code="limit",
            )
        each = 2 + 2 * sum(key in SEARCHED for key in keys)  # the solves for one individual
        quantities += 0 if each == 2 else results_in_search(system, grid[-1]) // each
        target = choose_target(system, target, solves * each, grid[-1], quantities)
        source = source_of(system, target=target)
    check_window(grid[-1] if source else None, window)
    return Study(
        system=system,
        source=source,
        target=target if source else "numpy",
        variability=variability,
        settings={},
        times=grid,
        keys=keys,
        threshold=None if threshold is None else threshold_in(model, threshold),
        window=window,
        has_indices=False,
    )


def at_values(study: Study, model: Model, names: Sequence[str]) -> Study:
    """The study where those parameters have their values in `model`. It keeps its solver."""
    variability = Variability.of(model, dict.fromkeys(study.variability.listed, np.empty(0)), study.variability.design)
    return replace(study, variability=variability, settings={name: model.parameters[name].value for name in names})


def _each(
    study: Study,
    sampling: Sampling,
    table: ParameterTable,
    times: Times,
    warnings: list[Message],
    notes: tuple[Message, ...],
) -> Populations:
    populations: list[Population | None] = [None] * table.count
    for row, model in table.models().items():
        with table.sparing(row):
            own = at_values(study, model, list(table.values))
            if times is None and study.source and not model.times:
                own = replace(own, times=output_times(replace(study.system, model=model), None))
            result = summarise(own, replace(sampling, progress=None))
            populations[row] = replace(result, model=model)
            warnings += [*ignored_overrides(model), *(table.about(row, each) for each in result.warnings)]
        if sampling.progress:
            sampling.progress((row + 1) * sampling.n, table.count * sampling.n)
    return Populations(populations=populations, **table.shared_fields(*warnings, notes=notes))
