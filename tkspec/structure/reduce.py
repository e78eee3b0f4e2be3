"""`reduce`: a series of a linear model as a short sum of exponentials."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import plan_of, rate_matrix_of, solver_of, system_of
from tkspec.errors import Message, TkspecError, option, solver_errors, suggest
from tkspec.expressions import symbol
from tkspec.formats.writing import Entry
from tkspec.simulation.time_grid import Times, output_times
from tkspec.spec import Model, ModelLike, loads, resolve
from tkspec.spec.loading import Overrides
from tkspec.structure.budget import OverBudget, Unsupported
from tkspec.structure.exponential_fit import Basis, ExponentialFit, Terms
from tkspec.structure.lumped_model import Inputs, inputs_of, lumped_text
from tkspec.structure.lumping import exact_lumps
from tkspec.structure.results import Lump, Reduction
from tkspec.system import System
from tkspec.system.linearity import AffineForms

TOLERANCE = 0.01
MOST_TERMS = 15
_EXACT = 1e-11  # no further term could do better
_SMALLEST = 1e-250  # of the peak: below this, a value counts as 0
_PER_DECADE, _EVEN, _FINER = 16, 60, 12  # times that are fitted, and how many more are checked
_MOST_INSTANTS = 12


def reduce(
    model: ModelLike,
    series: str | None = None,
    *,
    terms: int | None = None,
    tolerance: float | None = None,
    times: Times = None,
    parameters: Overrides | None = None,
) -> Reduction:
    """Write a state, a group or an output of a linear model as a short sum of exponentials.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        series: Its name. Default: the first output, or else the first state.
        terms: The number of terms. Default: the fewest that keep to `tolerance`.
        tolerance: The largest relative error, as a fraction. Default: 0.01.
        times: The sum holds from the first of these to the last. The default is the model's own.
        parameters: Values that replace the model's own.

    Returns:
        The terms, their worst relative error, a model that holds them, and the compartments that merge exactly.

    Example:
        >>> import tkspec
        >>> result = tkspec.reduce("zitko_excretion", "total")
        >>> [round(rate, 4) for rate in result.rates]
        [3.0674, 0.0326]
    """
    loaded = resolve(model, parameters)
    system, name = system_of(loaded), (*loaded.outputs, *loaded.states)[0] if series is None else series
    _check_options(terms, tolerance)
    _check_linear(system, name)
    inputs, stated, notes = inputs_of(system), np.unique(output_times(system, times)), list[Message]()
    curve = _curve(loaded, name)
    start, stop = _span(name, stated, curve(stated), loaded, notes)
    fastest = 4 * max(map(system.number, rate_matrix_of(system).loss)) or 1 / stop
    instants = _instants(system, stop) if inputs else np.zeros(1)
    fitted, checked = (_grid(start, stop, fastest, instants, density) for density in (1, _FINER))
    checked = np.union1d(checked, stated[(stated >= start) & (stated <= stop)])
    truth = _positive(name, checked, curve(checked), loaded)
    if not inputs and start:  # a faster term has died out, and would need an absurd amplitude
        fastest = min(fastest, 30 / start)
    goal = tolerance or (None if terms else TOLERANCE)
    basis = _basis(loaded, inputs, fitted)
    search = ExponentialFit(
        basis, _positive(name, fitted, curve(fitted), loaded), min(1e-11 / stop, fastest / 1e12), fastest
    )
    check = _basis(loaded, inputs, checked)
    found = _shortest(search, terms, goal, lambda each: abs(check(each.rates)[0] @ each.amplitudes / truth - 1).max())

    def written(remark: str) -> Model:
        text = lumped_text(
            loaded, name, found.amplitudes.tolist(), found.rates.tolist(), inputs, _times(start, stop), remark
        )
        return loads(text, file="<reduced>")

    draft, unit = written(""), str(loaded.units.get(name, ""))
    errors = abs(_curve(draft, draft.outputs[0])(checked) / truth - 1)
    worst = float(errors.max())
    if terms and len(found.rates) < terms:
        notes.append(Message(f"{len(found.rates)} of the {terms} terms are as good as all", code="fewer-terms"))
    if (excess := (abs(check(found.rates)[0]) @ abs(found.amplitudes) / abs(truth)).max()) > 1e3:
        text = f"the terms cancel to 1 part in {excess:.0e}, so copy all their digits, or use the model file"
        notes.append(Message(text, code="terms-cancel"))
    lumps, unused = _lumps(system, name, notes)
    held = f"from t = {start:g} to {stop:g} {loaded.time_unit}"
    return Reduction(
        series=name,
        response="unit-input" if inputs else "curve",
        amplitudes=found.amplitudes.tolist(),
        rates=found.rates.tolist(),
        half_lives=[math.log(2) / rate if rate else None for rate in found.rates.tolist()],
        worst_error=worst,
        worst_time=float(checked[errors.argmax()]),
        start=start,
        stop=stop,
        tolerance=goal,
        unit=unit,
        time_unit=str(loaded.time_unit),
        lumps=lumps,
        unused=unused,
        model=written(
            f"Its worst relative error {held} is {worst:.2g}." + (f" The output is in {unit}." if unit else "")
        ),
        original=loaded,
        warnings=(*loaded.warnings, *_missed(worst, goal, terms)),
        notes=tuple(notes),
    )


def _check_options(terms: int | None, tolerance: float | None) -> None:
    if terms is not None and (not isinstance(terms, int | np.integer) or not 1 <= terms <= MOST_TERMS):
        fix = f"Give a whole number from 1 to {MOST_TERMS}."
        raise TkspecError(f"{option('terms')} cannot be {terms!r}", fix=fix, code="bad-option")
    if tolerance is not None and (not isinstance(tolerance, Real) or not 1e-10 <= float(tolerance) < 1):
        fix = "Give a fraction from 1e-10 to below 1, such as 0.005 for 0.5%."
        raise TkspecError(f"{option('tolerance')} cannot be {tolerance!r}", fix=fix, code="bad-option")


def _check_linear(system: System, name: str) -> None:
    model = system.model
    if name not in (known := (*model.states, *model.outputs)):
        raise TkspecError(f"unknown state or output '{name}'", fix=suggest(str(name), known), code="unknown-name")
    plan_of(system)
    causes = [(each.reason, each.location) for each in system.nonlinearities]
    causes += [("an event sets a state", each.location) for each in system.events]
    if not causes and None in (AffineForms(system, system.time_varying).of(symbol(name)) or [None]):
        causes.append((f"{name} is not a sum of constants times states", model.definitions[name].location))
    for reason, location in causes[:1]:
        fix = "Fit a sum of exponentials to the result of `tkspec run` instead."
        raise TkspecError(
            f"only a linear model with constant rates can be reduced, but {reason}", location, fix, code="not-linear"
        )


def _curve(model: Model, name: str) -> Callable[[Array], Array]:
    solver, column = solver_of(system_of(model)), (*model.states, *model.outputs).index(name)

    def at(times: Array) -> Array:
        with solver_errors(model):  # in parts, for the solver gives every state
            return np.concatenate(
                [solver.tabulate(part)[:, column] for part in np.array_split(times, 1 + len(times) // 5000)]
            )

    return at


def _span(name: str, times: Array, values: Array, model: Model, notes: list[Message]) -> tuple[float, float]:
    """The stated times without those at either end where the series is 0, and so has no relative error."""
    shown = times[abs(values) > max(_SMALLEST * abs(values).max(), 1e-290)]
    if len(shown) < 2:
        cause = (
            f"{name} is 0 at all of these times" if not len(shown) else f"{name} needs two times at which it is not 0"
        )
        fix = f"A value of 0 has no relative error. Give a first and a last time that avoid it, with {option('times')}."
        raise TkspecError(cause, fix=fix, code="bad-option")
    if (shown[0], shown[-1]) != (times[0], times[-1]):
        text = (
            f"the stated times outside {shown[0]:g} to {shown[-1]:g} {model.time_unit} are left out: {name} is 0 there"
        )
        notes.append(Message(text, code="times-left-out"))
    return float(shown[0]), float(shown[-1])


def _positive(name: str, times: Array, values: Array, model: Model) -> Array:
    """Or negative throughout."""
    if (is_bad := ~(values * np.sign(values[0]) > 1e-290)).any():
        raise TkspecError(
            f"{name} reaches 0 near t = {times[is_bad.argmax()]:.4g} {model.time_unit}, where it has no relative error",
            fix=f"Keep to one side of that with {option('times')}.",
            code="not-positive",
        )
    return values


def _instants(system: System, stop: float) -> Array:
    """Where an input changes. If they are many: the first, the last and some between."""
    with solver_errors(system.model):
        found = np.unique(solver_of(system).events(stop))
    found = found[found <= stop]
    chosen = np.linspace(2, len(found) - 3, _MOST_INSTANTS - 4).astype(int)
    return found if len(found) <= _MOST_INSTANTS else np.concatenate([found[:2], found[chosen], found[-2:]])


def _grid(start: float, stop: float, fastest: float, instants: Array, density: int) -> Array:
    """Even times, and logarithmic ones after each instant. The finer grid shares only its ends with the coarser."""
    parts, shift = [np.array([start, stop])], 0.5 if density > 1 else 0.0
    parts.append(start + (stop - start) * (np.arange(_EVEN * density) + shift) / (_EVEN * density))
    per_decade = _PER_DECADE * density / math.sqrt(len(instants))
    for instant, following in zip(instants, [*instants[1:], stop], strict=True):
        first = max(start - instant, min(0.01 / fastest, (following - instant) / 100), 1e-12 * instant)
        if first < following - instant:
            count = math.ceil(per_decade * math.log10((following - instant) / first)) + 3 * density
            parts.append(instant + first * ((following - instant) / first) ** ((np.arange(count) + shift) / count))
            parts.append(np.array([instant, following * (1 - 1e-9)]))
    times = np.unique(np.concatenate(parts))
    return times[(times >= start) & (times <= stop)]


def _basis(model: Model, inputs: Inputs | None, times: Array) -> Basis:
    """A term is one compartment: it holds 1 at the start, or it receives the inputs."""
    if inputs is None:
        return lambda rates: (curves := np.exp(-np.outer(times, rates)), -times[:, None] * curves)
    solver = solver_of(system_of(loads(lumped_text(model, "y", [1.0], [1.0], inputs))))
    has_history = any("steady_state" in each for each in inputs["doses"])

    def basis(rates: Array) -> tuple[Array, Array]:
        with solver_errors():  # doses at steady state would fill a term that loses nothing
            curves, slopes = solver.linearize(times, {"k1": np.where(has_history & (rates == 0), 1e-30, rates)}, ["k1"])
        return curves[..., 0].T, slopes[..., 0, 0].T

    return basis


def _shortest(search: ExponentialFit, terms: int | None, goal: float | None, error: Callable[[Terms], float]) -> Terms:
    """The search ends early once three more terms have gained nothing, as at the limit of rounding."""
    best, idle = None, 0
    for count, found in enumerate(search.growing(), 1):
        is_gain = best is None or found.error < 0.99 * best.error
        best, idle = (found, 0) if best is None or is_gain else (best, idle + 1)
        if best.error < _EXACT or count == (terms or MOST_TERMS) or idle == 3:
            break
        # Levelling seldom gains more than a factor of 4.
        if not terms and goal and found.error < 6 * goal and error(levelled := search.levelled(found)) <= goal:
            return levelled
    assert best is not None
    return search.levelled(best)


def _times(start: float, stop: float) -> Entry:
    return {"start": start, "stop": stop, "count": 101} | ({"log": True} if 0 < 100 * start <= stop else {})


def _lumps(system: System, name: str, notes: list[Message]) -> tuple[list[Lump], list[str]]:
    try:
        return exact_lumps(system, name)
    except (Unsupported, OverBudget, ZeroDivisionError) as cause:
        why = str(cause) or "the model is too large"
        notes.append(Message(f"no compartments were tested for an exact merger, because {why}", code="not-lumped"))
        return [], []


def _missed(worst: float, goal: float | None, terms: int | None) -> list[Message]:
    if goal is None or worst <= goal:
        return []
    advice = f"give more {option('terms')}" if terms else f"state a shorter span with {option('times')}"
    return [
        Message(f"the worst error, {worst:.2g}, is above the tolerance of {goal:g}; {advice}", code="tolerance-missed")
    ]
