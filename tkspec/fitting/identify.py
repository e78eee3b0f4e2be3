"""`identify`: what an experiment could determine, before it is done."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import plan_of, solver_of, system_of
from tkspec.errors import Message, Problems, TkspecError, either, option, solver_errors, suggest
from tkspec.fitting.error_choice import of_observations_alone, parameters_in
from tkspec.fitting.free_parameters import choose, listed
from tkspec.fitting.options import Options
from tkspec.fitting.planning import Plan, plan_errors_of, planned_problem
from tkspec.simulation.time_grid import Times, output_times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.from_dict import as_float
from tkspec.spec.loading import Overrides
from tkspec.spec.model import Dose
from tkspec.structure.budget import OverBudget, Unsupported
from tkspec.structure.endpoint_verdicts import endpoint_verdicts
from tkspec.structure.exact import ExactAnalysis
from tkspec.structure.findings import GLOBAL, UNIDENTIFIABLE, Findings, bounds, nearby, overall
from tkspec.structure.numeric_rank import NumericRank
from tkspec.structure.remedies import find_remedies
from tkspec.structure.results import Identifiability
from tkspec.structure.state_space import Experiment
from tkspec.system import System
from tkspec.system.record_variants import with_dose

BUDGET = 10.0  # million steps
_MOST_SENSITIVITIES = 20_000  # states times parameters, for the numeric rank


def identify(
    model: ModelLike,
    observe: str | Iterable[str] | None = None,
    *,
    separate_inputs: bool = False,
    fit: str | Iterable[str] | None = None,
    dose: Mapping[str, float | str] | None = None,
    parameters: Overrides | None = None,
    times: Times = None,
    error: str | None = None,
    sd: float | str | Iterable[float] | None = None,
    replicates: int = 1,
    budget: float = BUDGET,
) -> Identifiability:
    """Find which parameters and endpoints perfect measurements would determine, and how well planned ones would.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        observe: The states and outputs that are measured. Default: those under `observations`, or else the outputs,
            or else the states.
        separate_inputs: Whether each dose and each exposure is given in an experiment of its own.
        fit: The unknown parameters. Default: all that are not fixed.
        dose: Compartments and amounts. Each gets a dose at time 0, as from a dose record, in place of the model's own.
        parameters: Values that replace the model's own.
        times: The planned sampling times. With them, the result has `standard_errors`.
        error: `constant`, `per-series`, `proportional`, `combined` or `lognormal`, as for `fit`. Default: as the
            model's `observations` say, or else `constant`.
        sd: The size of those errors: a value for each parameter that `fit` would add for them.
        replicates: The number of measurements of each series at each time.
        budget: The millions of steps after which the algebra stops, and the verdicts are only local.

    Returns:
        The verdicts, the combinations that are determined, and every solution at the model's values.

    Example:
        >>> import tkspec
        >>> result = tkspec.identify("oral_dosing", fit="ka,cl,v,F")
        >>> result.verdicts["ka"], result.combinations
        ('local', ['ka', 'cl / F', 'v / F'])
    """
    loaded, sizes = resolve(model, parameters), _sizes(sd)
    _check_options(times, error, sizes, replicates, budget)
    plan_of(system_of(loaded))
    loaded = _dosed(loaded, dose or {})
    system, observed = system_of(loaded), observed_series(loaded, observe)
    with solver_errors(loaded):
        solver_of(system).solve([0.0])
    of_errors = of_observations_alone(loaded)
    chosen = choose(system, fit, (), of_errors)
    if not (values := {name: loaded.parameters[name].value for name in chosen if name not in of_errors}):
        raise TkspecError("no curve depends on the unknown parameters", fix="Name others.", code="not-fittable")
    experiments = _experiments(loaded) if separate_inputs else [loaded]
    found = _findings(loaded, experiments, observed, values, budget * 1e6)
    is_whole = (name for name in observed if name not in loaded.observations or not loaded.observations[name].collect)
    endpoints, endpoint_values = endpoint_verdicts(system, found, values, list(is_whole))
    combinations = {each.text: each for each in found.combinations}
    result = Identifiability(
        model=loaded,
        observed=observed,
        separate_inputs=bool(separate_inputs),
        method=found.method,
        verdict=overall(found.verdicts),
        verdicts=found.verdicts,
        rank=found.rank,
        combinations=list(combinations),
        combination_verdicts={text: each.verdict for text, each in combinations.items()},
        held=found.held,
        n_solutions=found.count,
        solutions=found.solutions,
        endpoints=endpoints,
        remedies=sorted(
            found.remedies, key=lambda r: (r.verdict == UNIDENTIFIABLE, r.verdict != GLOBAL, -len(r.determines))
        ),
        values=values | {text: float(each.at(values)) for text, each in combinations.items()} | endpoint_values,
        warnings=(*loaded.warnings, *found.warnings),
        notes=(*found.notes, *_idle_notes(found)),
    )
    if times is None:
        return result
    stated = [each.sd.expression for name, each in loaded.observations.items() if name in observed and each.sd]
    in_sd = set() if error else parameters_in(loaded, stated)
    names = [name for name in choose(system, fit, (), ()) if name in values or name in in_sd]
    kind, grid = error or (None if loaded.observations else "constant"), output_times(system, times)
    plan = plan_errors_of(loaded, experiments, observed, grid, replicates, names, kind, sizes, found.combinations)
    return _with_plan(result, plan)


def observed_series(model: Model, observe: str | Iterable[str] | None) -> tuple[str, ...]:
    if observe is None:
        return tuple(model.observations) or model.outputs or model.states
    names, known, problems = tuple(dict.fromkeys(listed(observe))), (*model.states, *model.outputs), Problems()
    for name in (name for name in names if name not in known):
        problems.add(f"unknown state or output '{name}'", fix=suggest(name, known), code="unknown-name")
    if not names:
        problems.add(f"{option('observe')} names nothing", fix=suggest("", known), code="bad-option")
    problems.raise_if_any()
    return names


def _dosed(model: Model, doses: Mapping[str, float | str]) -> Model:
    places, given = [each.name for each in model.places], list[Dose]()
    for name, amount in doses.items():
        if name not in places:
            raise TkspecError(f"unknown compartment '{name}'", fix=suggest(str(name), places), code="unknown-name")
        if not 0 < as_float(amount) < math.inf:
            fix = "Give a number above 0, in the compartment's own unit."
            raise TkspecError(f"the dose into {name} cannot be {amount!r}", fix=fix, code="bad-option")
        given += with_dose(model, places.index(name), as_float(amount), 0.0).doses
    system = system_of(model)
    has_source = system.inputs or system.events or model.variables or system.has_fluxes
    if not given and not has_source and all(state.initial == 0 for state in system.states):
        fix = (
            f"If its doses come from records, add {either(f'--dose {places[0]}=100', f'dose={ ({places[0]: 100}) }')}."
        )
        raise TkspecError("the model has no initial amount, dose or exposure", fix=fix, code="no-input")
    return replace(model, doses=tuple(given)) if given else model


def _sizes(sd: float | str | Iterable[float] | None) -> list[float]:
    parts = [] if sd is None else sd.split(",") if isinstance(sd, str) else sd if isinstance(sd, Iterable) else [sd]
    sizes = [as_float(each) for each in parts]
    if not all(0 < each < math.inf for each in sizes):
        fix = "Give numbers above 0: in the series' own unit, or 0.2 for 20%."
        raise TkspecError(f"{option('sd')} cannot be {sd!r}", fix=fix, code="bad-option")
    return sizes


def _check_options(times: Times, error: str | None, sizes: list[float], replicates: int, budget: float) -> None:
    Options(error=error)
    if not isinstance(replicates, int | np.integer) or not 1 <= replicates <= 10**6:
        fix = "Give a whole number from 1 to 1,000,000."
        raise TkspecError(f"{option('replicates')} cannot be {replicates!r}", fix=fix, code="bad-option")
    if not isinstance(budget, Real) or not 0 < float(budget) <= 1e5:
        fix = f"Give the millions of steps, above 0 and up to 100,000. The default is {BUDGET:g}."
        raise TkspecError(f"{option('budget')} cannot be {budget!r}", fix=fix, code="bad-option")
    for name, is_given in (("error", error), ("sd", sizes), ("replicates", replicates != 1)):
        if is_given and times is None:
            fix = f"Add the sampling times with {option('times')}."
            raise TkspecError(f"{option(name)} describes a planned experiment", fix=fix, code="conflicting-options")


def _experiments(model: Model) -> list[Model]:
    """One for each input, and one with none if there are initial amounts. All start from those."""
    found = [replace(model, doses=(each,), exposures=()) for each in model.doses]
    found += [replace(model, doses=(), exposures=(each,)) for each in model.exposures]
    if not found or any(state.initial != 0 for state in system_of(model).states if state.derivative is None):
        found.append(replace(model, doses=(), exposures=()))
    return found


def _findings(
    model: Model, experiments: Sequence[Model], observed: tuple[str, ...], values: dict[str, float], steps: float
) -> Findings:
    try:
        exact = ExactAnalysis([Experiment(system_of(each), observed) for each in experiments], list(values), steps)
    except (Unsupported, OverBudget) as cause:
        found = _numeric(model, experiments, observed, values)
        why = str(cause) or f"the exact rank is past the {option('budget')}"
        text = f"the verdicts are local, from the numeric rank of the sensitivities, because {why}"
        found.notes.insert(0, Message(text, code="local-only"))
        return found
    found, system = exact.findings, system_of(model)
    exact.find_solutions(values)
    _keep_admissible(system, found)
    exact.find_combinations(values)
    find_remedies(exact)
    if found.held:
        sets = list(itertools.islice(nearby(model, values), 8))
        for each in itertools.islice(itertools.compress(sets, _are_solvable(system, sets)), 1):
            exact.find_flat_directions(each)
        if not found.flat:
            found.notes.append(
                Message("the endpoints that need more than the curves were not judged", code="over-budget")
            )
    return found


def _are_solvable(system: System, sets: Sequence[Mapping[str, float]]) -> Array:
    batch = {name: np.array([each[name] for each in sets]) for name in sets[0]}
    return solver_of(system).attempt([0.0], batch).status.ravel() == 0


def _keep_admissible(system: System, found: Findings) -> None:
    """Leave out the solutions beyond a bound, and those that the solver refuses, as it does fractions above 1."""
    if not found.solutions or found.count is None:
        return
    own, *others = found.solutions
    limits = {name: bounds(system.model, name) for name in own}
    real = [each for each in others if all(map(math.isfinite, each.values()))]
    valid = list(itertools.compress(real, _are_solvable(system, real))) if real else []
    inside = [each for each in valid if all(low <= each[name] <= high for name, (low, high) in limits.items())]
    found.solutions = [own, *inside]
    for each in (each for each in valid if each not in inside and min(each.values()) >= 0):
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in each.items() if not math.isclose(value, own[name]))
        found.notes.append(Message(f"only a 'min' or a 'max' rules out {shown}", code="beyond-bounds"))


def _numeric(
    model: Model, experiments: Sequence[Model], observed: tuple[str, ...], values: dict[str, float]
) -> Findings:
    if len(model.states) * len(values) > _MOST_SENSITIVITIES:
        raise TkspecError(
            f"{len(model.states)} states with {len(values)} unknown parameters are too many for the numeric rank",
            fix=f"Name fewer with {option('fit')}.",
            code="limit",
        )
    series, times = (*model.states, *model.outputs), _revealing_times(system_of(model), len(values))
    problems = (planned_problem(each, series, times, list(values), "constant")[0] for each in experiments)
    predictors = [each.objective.predictor for each in problems]

    def solve(sets: Array) -> dict[str, tuple[Array, Array]]:
        with np.errstate(all="ignore"):
            found = [each.predict(sets, derivatives=True) for each in predictors]
        curves, slopes = (
            np.hstack([each.value for each in found]),
            np.hstack([np.asarray(each.d_value) for each in found]),
        )
        column = np.concatenate([each.data.column for each in predictors])
        return {name: (curves[:, column == at], slopes[:, column == at]) for at, name in enumerate(series)}

    is_sharp = all(each.is_exact and not each.data.collect.any() for each in predictors)
    numeric = NumericRank(model, values, observed, solve, 1e-11 if is_sharp else 1e-7)
    numeric.find_combinations()
    numeric.find_remedies()
    text = f"the curves were followed up to {times.max():.3g} {model.time_unit}, for values near the model's"
    numeric.findings.notes.append(Message(text, code="local-only"))
    return numeric.findings


def _revealing_times(system: System, count: int) -> Array:
    """Evenly and logarithmically spread over the model's run, and so that none falls on a round number."""
    natural = replace(system, model=replace(system.model, times=()))
    end = output_times(system, None).max() or output_times(natural, None).max()
    points = 60 + 3 * count
    even = (np.arange(points) + 1 / math.pi) / points
    return end * np.sort(np.concatenate([even, np.geomspace(1e-6, 1, points) / math.sqrt(1.01)]))


def _idle_notes(found: Findings) -> list[Message]:
    text = f"nothing that is observed depends on {', '.join(found.idle)}"
    return [Message(text, code="no-effect")] if found.idle else []


def _with_plan(result: Identifiability, plan: Plan) -> Identifiability:
    errors = {
        name: None if name in result and result[name] == UNIDENTIFIABLE else se for name, se in plan.errors.items()
    }
    warnings = plan.warnings
    if lost := [name for name, each in result.verdicts.items() if each != UNIDENTIFIABLE and errors[name] is None]:
        text = f"these times would not determine {', '.join(lost)}, though others could"
        warnings = [Message(text, code="unidentifiable"), *warnings]
    return replace(
        result,
        values=plan.values | result.values,
        standard_errors=errors,
        error=plan.kind,
        n=plan.count,
        warnings=(*result.warnings, *warnings),
        notes=(*result.notes, *plan.notes),
    )
