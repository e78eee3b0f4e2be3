"""`compare`: every method that applies, against a reference."""

from __future__ import annotations

import contextlib
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tkspec.codegen import Solver
from tkspec.compiler import plan_of, rate_matrix_of, solver_of, system_of
from tkspec.display import Displayed
from tkspec.errors import Message, TkspecError, option, solver_errors
from tkspec.simulation.time_grid import Times, output_times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides
from tkspec.symbolic.path_sums import POSSIBLE, NoClosedForm, sum_paths
from tkspec.symbolic.rate_matrix import RateMatrix
from tkspec.symbolic.steady_state import Array, MassBalance
from tkspec.system import System
from tkspec.verification.audit import Audit, audit
from tkspec.verification.reference import Reference, reference_solution

EXACT_TOLERANCE = 1e-9
ODE_TOLERANCE = 1e-6
FLOOR = 1e-150  # of the input: the promise of relative accuracy reaches down to here
ODE_EVALUATIONS = 200_000
ODE_STATES = 120  # past these, the contrast would take several times as long as the comparison
EXPLICIT_EVALUATIONS = 300_000  # past these, the model counts as too stiff for an explicit reference


@dataclass(frozen=True)
class StateError:
    """The worst error of one state, and the time at which it has it."""

    error: float
    time: float


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodResult:
    """`status` is passed, failed, not judged, gave up or does not apply; `note` explains the last two.

    For `ode` on a nonlinear model, an error is the larger of the distance from the reference and what the audit
    cannot explain by then.
    """

    status: str
    note: Message | str = ""
    seconds: float | None = None
    worst_error: float | None = None
    mass_balance_error: float | None = None
    states: dict[str, StateError] = field(default_factory=dict)
    values: Array | None = field(default=None, repr=False)  # [time, state]
    errors: Array | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Displayed):
    """The result of `compare`. Errors are relative to the value itself if `is_exact`, and else to the state's peak.

    The audit of a nonlinear model sees any pulse that lasts longer than `resolution`.
    """

    model: Model = field(repr=False)
    passed: bool
    tolerance: float
    is_exact: bool
    reference: str
    times: Array
    methods: dict[str, MethodResult]
    reference_values: Array = field(repr=False)
    resolution: float | None = None
    notes: list[Message] = field(default_factory=list)


def compare(
    model: ModelLike,
    times: Times = None,
    parameters: Overrides | None = None,
    *,
    tolerance: float | None = None,
    target: str = "numpy",
) -> Comparison:
    """Solve a model in every way that applies, and measure the error of each.

    A linear model is compared with a solution of over 200 digits, and `ode` is there for contrast. For any other,
    `ode` is compared with a tighter integrator of another family, and audited against the model's own equations.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        times: Numbers, or text such as `"0:10:0.5"`. The default is the model's own.
        parameters: Values that replace the model's own.
        tolerance: The largest error that passes. The default is 1e-9 of each value for a linear model, and
            1e-6 of each state's peak for any other.
        target: `numpy` or `numba`.

    Returns:
        The verdict, and each method's errors, mass balance and run time.

    Example:
        >>> import tkspec
        >>> result = tkspec.compare("tcm")
        >>> result.passed, result.methods["expm"].worst_error < 1e-13
        (True, True)
    """
    system = system_of(resolve(model, parameters))
    if tolerance is not None and not 0 <= tolerance < np.inf:
        raise TkspecError(f"the tolerance is {tolerance}", fix="Give a number such as 1e-9.", code="bad-option")
    is_exact = plan_of(system).method != "ode"
    limit = tolerance if tolerance is not None else EXACT_TOLERANCE if is_exact else ODE_TOLERANCE
    solver = solver_of(system, "expm" if is_exact else "ode", target)
    grid = output_times(system, times)
    with solver_errors(system.model), np.errstate(all="ignore"):
        if is_exact:
            solver.solve(grid)  # what the model itself gets wrong is an error, not a failed comparison
            name, truth, methods = _exact(system, solver, grid, limit, target)
            audited = None
        else:
            audited = audit(system, solver.solve, grid, solver.events(grid.max()), limit)
            name, truth, methods = _numerical(system, solver, grid, limit, audited)
    return Comparison(
        model=system.model,
        passed=all(each.status != "failed" for each in methods.values()),
        tolerance=limit,
        is_exact=is_exact,
        reference=name,
        times=grid,
        methods=methods,
        reference_values=truth,
        resolution=audited.resolution if audited else None,
        notes=_audit_notes(system, audited, limit) if audited else [],
    )


_Outcome = tuple[str, Array, dict[str, MethodResult]]


def _exact(system: System, expm: Solver, times: Array, tolerance: float, target: str) -> _Outcome:
    stretches = plan_of(system).stretches
    rate_matrix = rate_matrix_of(stretches.constant if stretches else system)
    truth = reference_solution(rate_matrix, times, stretches)
    scale = np.maximum(truth.states, max(FLOOR * truth.supplied.max(), 1e-300))
    methods: dict[str, MethodResult] = {}
    for method in ("closed_form", "expm", "ode"):
        if method == "ode" and rate_matrix.count > ODE_STATES:
            methods[method] = _refused(f"it is there only for contrast, and is left out past {ODE_STATES} states")
            continue
        options: dict[str, Any] = {"max_evaluations": ODE_EVALUATIONS} if method == "ode" else {}
        try:
            solver = expm if method == "expm" else solver_of(system, method, target)
            values, seconds = _timed(solver, times, options)
        except TkspecError as error:
            cause = _why_no_closed_form(rate_matrix) if method == "closed_form" else ""
            methods[method] = _refused(cause or error.problems[0].message)
            continue
        except ValueError as error:
            methods[method] = MethodResult(
                status="gave up", note=Message(str(error), code=getattr(error, "code", "solver"))
            )
            continue
        imbalance = None
        if not stretches:  # what has left follows from the integrals only at constant rates
            with contextlib.suppress(ValueError):
                imbalance = _imbalance(rate_matrix, values, solver.integrate(times, **options), truth)
        errors = abs(values - truth.states) / scale
        methods[method] = _result(system, times, values, errors, seconds, None if options else tolerance, imbalance)
    return "mpmath and 768-bit arithmetic", truth.states, methods


def _why_no_closed_form(rate_matrix: RateMatrix) -> str:
    try:
        sum_paths(rate_matrix, POSSIBLE)
    except NoClosedForm as cause:
        return str(cause)
    return ""


def _refused(cause: str) -> MethodResult:
    return MethodResult(status="does not apply", note=Message(cause, code="method-does-not-apply"))


def _numerical(system: System, solver: Solver, times: Array, tolerance: float, audited: Audit) -> _Outcome:
    values, seconds = _timed(solver, times, {})
    name, truth = _tighter(solver, times, values, tolerance * audited.peaks)
    unexplained = audited.unexplained[:, audited.ends.searchsorted(times).clip(max=len(audited.ends) - 1)].T
    peaks = np.maximum(abs(truth).max(0), audited.peaks)
    distance = np.maximum(abs(values - truth), abs(values - audited.values))
    errors = np.maximum(distance / np.maximum(peaks, 1e-300), unexplained[:, :-1])
    ode = _result(system, times, values, errors, seconds, tolerance, audited.mass_balance_error)
    if (total := float(unexplained[:, -1].max())) > max(errors.max(), tolerance):
        ode = replace(ode, status="failed", worst_error=total)
    return name, truth, dict.fromkeys(("closed_form", "expm"), _refused(plan_of(system).reason)) | {"ode": ode}


def _tighter(solver: Solver, times: Array, values: Array, allowed: Array) -> tuple[str, Array]:
    """An explicit method is the quicker. But it fails on a stiff model, and magnifies the noise of a poor formula."""
    with contextlib.suppress(ValueError):
        truth = solver.solve(times, integrator="DOP853", rtol=1e-13, max_evaluations=EXPLICIT_EVALUATIONS)
        if (abs(truth - values) <= allowed).all():
            return "DOP853 at rtol 1e-13", truth
    return "Radau at rtol 1e-12", solver.solve(times, integrator="Radau", rtol=1e-12)


def _audit_notes(system: System, audited: Audit, tolerance: float) -> list[Message]:
    unit = system.model.time_unit
    scope = (
        f"The solution was also audited against the model's own equations. That sees any pulse of over "
        f"{audited.resolution:.2g} {unit}; an earlier end of {option('times')} shows shorter ones."
    )
    notes = [Message(scope, code="audit-resolution")]
    if (is_off := audited.unexplained > tolerance).any():
        cell = is_off.any(0).argmax()
        row = audited.unexplained[:, cell].argmax()
        name = (*system.model.states, "the total amount")[row]
        text = (
            f"From about t = {audited.ends[cell]:.6g} {unit}, {name} does not follow the equations, by "
            f"{audited.unexplained[row, -1]:.2g} of its peak. The solver may have missed a pulse or an event there, "
            "or a formula may lose its digits to rounding."
        )
        notes.append(Message(text, code="unexplained-change"))
    return notes


def _timed(solver: Solver, times: Array, options: dict[str, Any]) -> tuple[Array, float]:
    """The second of two runs, so that no import or compilation counts."""
    solver.solve(times[:1], **options)
    start = time.perf_counter()
    values = solver.solve(times, **options)
    return values, time.perf_counter() - start


def _imbalance(rate_matrix: RateMatrix, values: Array, integrals: Array, truth: Reference) -> float:
    """How far what is present and what has left fall short of what was supplied, or made by yields."""
    balance = MassBalance(rate_matrix, rate_matrix.system.values)
    onward = np.zeros(rate_matrix.count)
    for (start, target), rate in balance.links.items():
        onward[start] += rate[0] * (rate_matrix.block_of[start] != rate_matrix.block_of[target])
    left, arrived, supplied = integrals @ balance.leak[:, 0] + truth.removed, integrals @ onward, truth.supplied
    turnover = np.maximum(supplied + arrived + integrals @ np.maximum(-balance.leak[:, 0], 0), 1e-300)
    return float((abs(values.sum(1) + left - arrived - supplied) / turnover).max())


def _result(
    system: System,
    times: Array,
    values: Array,
    errors: Array,
    seconds: float,
    tolerance: float | None,
    imbalance: float | None,
) -> MethodResult:
    worst = float(errors.max())
    return MethodResult(
        status="not judged" if tolerance is None else "passed" if worst <= tolerance else "failed",
        seconds=seconds,
        worst_error=worst,
        mass_balance_error=imbalance,
        states={
            name: StateError(float(column.max()), float(times[column.argmax()]))
            for name, column in zip(system.model.states, errors.T, strict=True)
        },
        values=values,
        errors=errors,
    )
