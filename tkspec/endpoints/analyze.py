"""`analyze`: the numbers that assessors report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, overload

import numpy as np

from tkspec.compiler import choose_target, rate_matrix_of, system_of
from tkspec.data import DataLike, Source
from tkspec.endpoints.assessment import Assessment, Draft, blank_assessment, listed
from tkspec.endpoints.curve_endpoints import add_searches
from tkspec.endpoints.dosimetry import COUNTABLE, absorbed_doses, uncounted
from tkspec.endpoints.each_row import Assessments, analyze_rows, default_until
from tkspec.endpoints.equivalent_dose import add_equivalent_doses
from tkspec.endpoints.kinetics import SEARCHED_STATES, Endpoints, check_window
from tkspec.endpoints.routes import route_notes
from tkspec.endpoints.steady_state import LongRun
from tkspec.endpoints.totals import Totals
from tkspec.endpoints.values import Numbers, named
from tkspec.errors import Message, TkspecError, option, solver_errors
from tkspec.simulation.parameter_table import ParameterTable
from tkspec.simulation.time_grid import Duration, duration, output_times
from tkspec.spec import ModelLike, resolve
from tkspec.spec.loading import Overrides
from tkspec.spec.quantities import Threshold, threshold_in
from tkspec.symbolic.effort import results_in_search
from tkspec.symbolic.steady_state import Array
from tkspec.symbolic.sustained_inputs import why_no_steady_state
from tkspec.system import System


@overload
def analyze(
    model: ModelLike,
    parameters: Overrides | None = ...,
    *,
    until: Duration | None = ...,
    threshold: float | str | None = ...,
    window: Duration | None = ...,
    energy: str | None = ...,
    masses: Mapping[str, str] | None = ...,
    s_coefficients: Source | None = ...,
    target: str = ...,
    each: None = ...,
) -> Assessment: ...


@overload
def analyze(model: ModelLike, parameters: Overrides | None = ..., *, each: DataLike, **options: Any) -> Assessments: ...


def analyze(  # type: ignore[misc]
    model: ModelLike,
    parameters: Overrides | None = None,
    *,
    until: Duration | None = None,
    threshold: float | str | None = None,
    window: Duration | None = None,
    energy: str | None = None,
    masses: Mapping[str, str] | None = None,
    s_coefficients: Source | None = None,
    target: str = "auto",
    each: DataLike | None = None,
) -> Assessment | Assessments:
    """Find a model's steady state, accumulation factors, half-lives, peaks, integrals and commitments.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        parameters: Values that replace the model's own.
        until: Where integrals and searches end: a number in the model's time unit, or text such as `"50 y"`.
            The default is infinity; but the last of the model's times if it has a flux, a rate that changes, any
            other nonlinearity or an endless event.
        threshold: Adds the time that each state and output spends above this value. With a unit, as in
            `"2 uM"`, it is converted for those that it fits.
        window: Adds the highest time-weighted average (TWA) over this duration.
        energy: The energy absorbed per decay, such as `"0.19 MeV"`, in place of the model's own.
        masses: Compartments' masses for the absorbed dose, such as `{"thyroid": "20 g"}`.
        s_coefficients: A file or a data frame with the columns `source`, `target` and `S`, in Sv per
            disintegration. It adds equivalent and effective doses.
        target: `numpy`, `numba`, or `auto` for numba where it is installed and repays its loading.
        each: A table with one parameter set in each row, such as chemicals. The result then has a value for each row.

    Returns:
        The endpoints. One that does not exist is None, and `notes` says why.

    Example:
        >>> import tkspec
        >>> result = tkspec.analyze("tcm")
        >>> round(result.accumulation_factor["water"]["total"], 6)
        60.0
    """
    system, masses = system_of(resolve(model, parameters)), {} if masses is None else dict(masses)
    end, span = (None if given is None else duration(given, system.model) for given in (until, window))
    if end == 0 or span == 0:
        raise TkspecError("the end time and the window must be above 0", fix="Give a longer time.", code="bad-option")
    check_window(end, span)
    limit = None if threshold is None else threshold_in(system.model, threshold)
    options = (end, span, threshold, energy, masses or None, s_coefficients)
    if system.model.time_integrated and any(given is not None for given in options):
        raise TkspecError(
            "a model of 'transfers' has no time course",
            fix="Leave out the options about time and dose.",
            code="conflicting-options",
        )
    if each is not None:
        return _each_row(
            system, ParameterTable(each, system.model), (end, limit, span), (energy, masses, s_coefficients), target
        )
    if system.model.time_integrated:
        return _time_integrated(system)
    with solver_errors(system.model), np.errstate(all="ignore"):
        analysis = _Analysis(system, end, target)
        analysis.assess(limit, span)
        _add_doses(analysis, system, analysis.totals.disintegrations[:, 0], energy, masses, s_coefficients)
    return analysis.result


def _each_row(
    system: System,
    table: ParameterTable,
    of_run: tuple[float | None, Threshold | None, float | None],
    of_doses: tuple[str | None, Mapping[str, str], Source | None],
    target: str,
) -> Assessments:
    def dosimetry(own: System, counts: Array) -> Assessment:
        draft = Draft(own)
        _add_doses(draft, own, counts, *of_doses)
        return draft.result

    if not system.model.time_integrated:
        dosimetry(system, np.zeros(len(system.states)))  # refuses bad options before the work
        target = _target(system, target, table.count, of_run[0])
    return analyze_rows(Endpoints(system, target=target), table, *of_run, dosimetry)


def _target(system: System, target: str, sets: int, until: float | None) -> str:
    """The searches for peaks and crossings cost about as much as some hundred solves, or some dozen in a batch."""
    horizon = until or float(output_times(system, None).max())
    return choose_target(system, target, 300 + 30 * sets, horizon, results_in_search(system, horizon) // 30)


def _coefficients(long_run: LongRun | None, sizes: Array) -> dict[str, Numbers] | None:
    """The commitment in each state per unit of that in the state where the material is put."""
    if long_run is None or long_run.balance.count > SEARCHED_STATES:
        return None
    names = long_run.system.model.states
    exposure = long_run.balance.residence[..., 0] / sizes
    with np.errstate(all="ignore"):
        ratios = np.where(long_run.traps[:, 0], np.nan, exposure / exposure.diagonal())
    return {
        start: {target: value for target, value in named(names, column).items() if target != start}
        for start, column in zip(names, ratios.T, strict=True)
    }


def _time_integrated(system: System) -> Assessment:
    totals, model = Totals(system, rate_matrix_of(system), None, {}), system.model
    note = "A model of transfer coefficients has commitments alone: it has no rates and no time course."
    return replace(
        blank_assessment(system),
        commitment=named(model.states, totals.commitment[:, 0]),
        integral=named(model.states, totals.integral[:, 0]),
        output_integral=named(model.outputs, totals.commitment[len(model.states) :, 0]),
        transfer_coefficient=_coefficients(totals.long_run, np.ones((len(model.states), 1))),
        notes=[Message(note, code="time-integrated")],
    )


class _Analysis(Draft):
    def __init__(self, system: System, until: float | None, target: str) -> None:
        super().__init__(system)
        self.system, self.model, self.count = system, system.model, len(system.states)
        self.endpoints = Endpoints(system, target=_target(system, target, 0, until))
        if system.nonlinearities:
            self.note(
                "not-linear",
                "Steady states, accumulation factors, t95, half-lives, intakes, residence times and transfer "
                f"coefficients need constant first-order rates and simple inputs, but {system.nonlinearities[0]}.",
            )
        elif cause := why_no_steady_state(system):
            self.note(
                "repeated-event",
                "Steady states, accumulation factors, t95, residence times and transfer coefficients follow from "
                f"the rates alone, and are left out because {cause}.",
            )
        if until is None and (until := default_until(system)):
            self.note(
                "default-until",
                f"The run ends at {until:g}, the last of the model's times. {option('until')} changes that.",
            )
        self.totals = self.endpoints.totals({}, until)

    def assess(self, threshold: Threshold | None, window: float | None) -> None:
        totals, states = self.totals, self.model.states
        self.update(until=totals.until, window=window)
        if threshold:
            self.update(threshold=threshold.value, threshold_unit=threshold.unit)
        if totals.long_run:
            self.half_lives(totals.long_run)
            if totals.has_steady_state:
                self.linear_properties(totals.long_run)
            self.update(intake=named(states, totals.intake[:, 0]))
            if taken := listed(np.array(states)[np.isnan(totals.intake[:, 0])]):
                self.note("no-intake", f"There is no intake for {taken}, where an event replaces what is there.")
            if totals.until is None:
                self.integrals_to_infinity(totals.long_run)
        self.update(integral=named(states, totals.integral[:, 0]), commitment=named(states, totals.commitment[:, 0]))
        add_searches(self, self.endpoints, totals, threshold)

    def half_lives(self, long_run: LongRun) -> None:
        self.update(half_lives=long_run.half_lives())
        if self.system.events:
            self.note("between-events", "The half-lives are those of the flows, and hold between events.")

    def linear_properties(self, long_run: LongRun) -> None:
        states, outputs = self.model.states, self.model.outputs
        steady = self.totals.steady_state[:, 0]
        factors = {
            name: named(self.endpoints.names, rows[:, 0]) for name, rows in self.totals.accumulation_factor.items()
        }
        self.update(
            steady_state=named(states, steady),
            output_steady_state=named(outputs, steady[self.count :]),
            accumulation_factor=self.result.accumulation_factor | factors,
            residence_time=named(states, self.totals.residence_time[:, 0]),
            total_residence_time=named(states, self.totals.total_residence_time[:, 0]),
            transfer_coefficient=_coefficients(long_run, self.totals.sizes),
        )
        for note in route_notes(self.model):
            self.note(note.code, note.message)
        if self.system.events:
            self.note(
                "after-events",
                "Steady states, accumulation factors, residence times and transfer coefficients are those that hold "
                "after the last event.",
            )
        if traps := listed(np.array(states)[long_run.traps[:, 0]]):
            self.note(
                "trap",
                f"Material never leaves {traps}, or multiplies there, so it has no half-life or total residence time, "
                "no accumulation factor, and no transfer coefficient.",
            )
        if filling := listed(name for name, value in self.result.steady_state.items() if value is None):
            cause = f"material is trapped in {traps}" if traps else "an exposure grows without end"
            self.note("no-steady-state", f"There is no steady state in {filling}, because {cause}.")
        if len({place.size is None for place in self.model.places}) > 1:
            self.note(
                "missing-size",
                "Transfer coefficients compare amounts per size, and a state without a size has the size 1.",
            )
        if any(each.is_mean for each in long_run.inflows):
            self.note(
                "mean-rate", "For repeated doses and pulses, the steady state and t95 are those of their mean rate."
            )
        if any(not each.is_endless for each in long_run.inflows):
            self.note(
                "inputs-continued",
                "The steady state is that which the last inputs would reach if they went on for ever.",
            )
        rows = [self.result.output_steady_state, *self.result.accumulation_factor.values()]
        if lacking := listed(name for name in outputs if any(row[name] is None for row in rows)):
            self.note(
                "output-not-proportional",
                "An output has a steady state only if its states have one and it does not hold t, and an "
                f"accumulation factor only if it is also proportional to them: not so {lacking}.",
            )
        if varying := listed(self.result.accumulation_factor.keys() - factors.keys()):
            self.note(
                "varying-uptake", f"The uptake rate of {varying} varies with time, so there is no accumulation factor."
            )

    def integrals_to_infinity(self, long_run: LongRun) -> None:
        names = np.array(self.model.states)
        states, outputs = np.split(self.totals.integral[:, 0], [self.count])
        self.update(output_integral=named(self.model.outputs, outputs))
        if endless := listed(names[np.isinf(states)]):
            causes = ["an input never ends"] if (long_run.endless > 0).any() else []
            if traps := listed(names[np.isinf(states) & long_run.traps[:, 0]]):
                causes.append(f"material is trapped in {traps}")
            self.note(
                "needs-until",
                f"The integral over all time is infinite in {endless}, because {' and '.join(causes)}. "
                f"Give {option('until')}.",
            )
        if np.isfinite(states).all() and not np.isfinite(outputs).all():
            self.note(
                "needs-until",
                f"An output that is not proportional to the states is integrated only with {option('until')}.",
            )


def _add_doses(
    draft: Draft,
    system: System,
    counts: Array,
    energy: str | None,
    masses: Mapping[str, str],
    s_coefficients: Source | None,
) -> None:
    decay = system.model.decay
    doses = absorbed_doses(system, counts, energy, masses)
    organs: dict[str, float] = defaultdict(float)
    if decay is None:
        draft.note("no-decay", "There are no disintegrations, because the model has no decay.")
    elif names := listed(uncounted(system)):
        draft.note("no-decay", f"The disintegrations in {names} are not counted. {COUNTABLE}")
    elif energy or any(nuclide.energy for nuclide in decay.chain):
        if lacking := listed(s.name for s in system.states if s.decay != 0 and s.name not in doses):
            draft.note(
                "no-absorbed-dose",
                f"An absorbed dose needs an energy per decay and a mass with its unit: none for {lacking}.",
            )
        for name, dose in doses.items() if len(decay.chain) > 1 else ():
            organs[name.rpartition(".")[2]] += dose
    of_states = dict(zip(system.model.states, counts.tolist(), strict=True))
    if s_coefficients is not None:
        add_equivalent_doses(draft, system, of_states, s_coefficients)
    of_groups = {name: sum(map(of_states.__getitem__, states)) for name, states in system.model.groups.items()}
    draft.update(
        disintegrations=named([*of_states, *of_groups], [*counts, *of_groups.values()]),
        absorbed_dose=named(doses, doses.values()),
        organ_dose=named(organs, organs.values()),
    )
