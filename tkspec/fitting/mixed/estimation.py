"""A fit with mixed effects, from its problem to its best population."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import TkspecError, option
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.maximum_likelihood import failure
from tkspec.fitting.mixed.effects import Coordinates, Effect, effect_of, stated_omega
from tkspec.fitting.mixed.inference import Population
from tkspec.fitting.mixed.marginal import Marginal
from tkspec.fitting.mixed.search import DISTINCT, Optimum, PopulationSearch
from tkspec.fitting.mixed.starts import pooled_fits, scouts
from tkspec.fitting.mixed.subjects import Subjects
from tkspec.fitting.objective import Objective
from tkspec.fitting.problem import Problem
from tkspec.fitting.results import Fit
from tkspec.spec.distributions import centre_of

_FIRST_SD = 0.3
_NEARLY_AS_GOOD = 4.0  # a rise of the objective


def fit_population(problem: Problem) -> Fit:
    options, transform = problem.options, problem.transform
    places = [transform.names.index(name) for name in problem.random]
    effects = [
        effect_of(problem.parameters[at], transform.lower[at], transform.upper[at], problem.messages) for at in places
    ]
    if options.evaluate:
        return _evaluated(problem, effects).result()
    some, is_held = scouts(problem), np.isin(transform.names, problem.held)
    pooled = pooled_fits(problem, some, is_held)
    usual = some.usual_sizes(pooled[0] if len(pooled) else transform.start)
    effects = [
        replace(each, size=float(usual[at]) if 0 < usual[at] < np.inf else 1.0) if each.kind == "normal" else each
        for each, at in zip(effects, places, strict=True)
    ]
    coordinates = Coordinates(transform, tuple(effects), options.correlated)
    origins = _origins(problem, coordinates, pooled)
    is_held = np.append(is_held, np.zeros(len(coordinates.entries[0]), bool))
    low, high = (np.where(is_held, origins[0], each) for each in coordinates.bounds)
    steps, taken = 60 + 10 * len(low), count(1)

    def on_step() -> None:  # how many there will be is not known
        options.report(round(100 - 100 * 0.93 ** next(taken)), 100)

    search = PopulationSearch(_marginal(problem, some, coordinates, False), (low, high), on_step)
    if not (ends := search.descents(origins, DISTINCT / 3, steps // 2)):
        raise failure(problem)
    best, *others = _ranked(search, ends, origins[0], steps)
    rivals = [(each.x, each.objective - best.objective) for each in others]
    marginal = _marginal(problem, problem.objective, coordinates, options.method == "laplace")
    there = marginal.at(best.x[None], best.there.modes if some is problem.objective else None)
    if there.objective[0] == np.inf:
        raise failure(problem)
    search = PopulationSearch(marginal, (low, high), on_step)
    best = search.refined(Optimum(best.x, there), origins[1 % len(origins)], steps)
    population = Population(problem, marginal, best)
    for x, rise in rivals[:1] if not population.unidentifiable.any() else ():
        _warn_of_rival(problem, coordinates.values(x), rise)
    return population.result()


def _warn_of_rival(problem: Problem, values: Array, rise: float) -> None:
    named = zip(problem.transform.names, values, problem.of_errors, strict=True)
    shown = ", ".join(f"{name} = {value:.4g}" for name, value, is_of_errors in named if not is_of_errors)
    if rise < DISTINCT:
        text = f"{shown} fits equally well; the solution nearer to the starting values is given"
        problem.messages.warn(text, code="equal-minimum")
    else:
        text = f"{shown} is another optimum, whose objective is only {rise:.2g} higher; a 'min' or a 'max' can choose"
        problem.messages.warn(text, code="local-minimum")


def _marginal(problem: Problem, objective: Objective, coordinates: Coordinates, is_laplace: bool) -> Marginal:
    assert isinstance(objective.errors, Likelihood)
    return Marginal(Subjects(objective.predictor, objective.errors, coordinates), is_laplace)


def _origins(problem: Problem, coordinates: Coordinates, pooled: Array) -> Array:
    """The model's own values come first. A pooled estimate that has run to a bound is brought back into sight."""
    transform, first = problem.transform, np.eye(len(coordinates.effects)) * _FIRST_SD**2
    stated = stated_omega(problem.system.model, coordinates.effects)
    is_added = np.array([name not in problem.system.model.parameters for name in transform.names])
    low, high = transform.likely
    inset = np.where(transform.is_logarithmic, 0, 0.03 * (high - low))
    is_moved = np.isin(transform.names, problem.random) & ~np.isin(transform.names, problem.held)
    is_out = (pooled <= transform.lower + 1e-3 * transform.linear_threshold) | (pooled >= 0.999 * transform.ceiling)
    pooled = np.where(is_moved & is_out, pooled.clip(low + inset, high - inset), pooled)
    # The pooled errors hold the variation between subjects too, and one part of them may have taken it all.
    pooled = np.where(problem.of_errors, np.maximum(pooled / 2, transform.start * (is_added / 2 + 0.05)), pooled)
    own = np.where(is_added, pooled[0], transform.start) if len(pooled) else transform.start
    starts = [(own, stated + first * (np.diag(stated) == 0)), *((each, first) for each in pooled)]
    return np.array([coordinates.point(*each) for each in starts]).clip(*coordinates.bounds)


def _ranked(search: PopulationSearch, ends: list[Optimum], own: Array, steps: int) -> list[Optimum]:
    """The distinct optima that are good, the best first. Of equal ones, the nearest to the model's values leads."""
    count = len(search.marginal.subjects.predictor.names)

    def distinct(ends: list[Optimum]) -> list[Optimum]:
        kept: list[Optimum] = []
        for each in sorted(ends, key=lambda each: each.objective):
            is_new = all(abs(each.x - other.x)[:count].max() > 0.3 for other in kept)
            if not kept or (is_new and each.objective < kept[0].objective + _NEARLY_AS_GOOD):
                kept.append(each)
        return kept

    if len(kept := distinct(ends)) > 1:
        modes = [each.there.modes for each in kept]
        kept = distinct(search.descents(np.array([each.x for each in kept]), 1e-4, steps, modes) or kept)
    equal = [each for each in kept if each.objective < kept[0].objective + DISTINCT]
    best = min(equal, key=lambda each: float(np.linalg.norm((each.x - own)[:count])))
    return [best, *(each for each in kept if each is not best and each.converged)]


def _evaluated(problem: Problem, effects: list[Effect]) -> Population:
    """The population as the model states it."""
    model, flag = problem.system.model, option("evaluate")
    if added := [name for name in problem.transform.names if name not in model.parameters]:
        fix = f"Give each measured series its 'sd' under 'observations', and leave out {option('error')}."
        raise TkspecError(f"{flag} estimates nothing, and the model has no {added[0]}", fix=fix, code="missing-key")
    if lacking := [model.parameters[each.name] for each in effects if not model.parameters[each.name].distribution]:
        cause = f"{flag} needs the 'distribution' of '{lacking[0].name}'"
        raise TkspecError(cause, lacking[0].location, "For example: {lognormal: {gsd: 1.3}}", code="missing-key")
    values = [
        centre_of(each, each.distribution) if each.name in problem.random and each.distribution else each.value
        for each in problem.parameters
    ]
    omega = stated_omega(model, effects)
    sizes = np.sqrt(np.diag(omega))
    effects = [
        replace(each, size=size) if each.kind == "normal" else each for each, size in zip(effects, sizes, strict=True)
    ]
    coordinates = Coordinates(problem.transform, tuple(effects), bool(np.tril(omega, -1).any()))
    x = coordinates.point(np.array(values), stated_omega(model, effects))
    marginal = _marginal(problem, problem.objective, coordinates, problem.options.method == "laplace")
    best = Optimum(x, marginal.at(x[None], tolerance=1e-4))
    if best.objective == np.inf:
        raise failure(problem)
    best = PopulationSearch(marginal, coordinates.bounds, lambda: None).with_better_modes(best) or best
    return Population(problem, marginal, replace(best, converged=bool(best.there.is_settled.all())))
