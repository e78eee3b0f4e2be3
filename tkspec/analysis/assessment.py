"""`analyze`: the numbers that assessors report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import sympy

from tkspec.analysis.dosimetry import absorbed_doses, disintegrations
from tkspec.analysis.endpoints import Endpoints, Numbers, named
from tkspec.analysis.excursions import Excursions, Peak
from tkspec.analysis.outlook import Outlook
from tkspec.analysis.simulation import Duration, duration, output_times
from tkspec.display import Displayed
from tkspec.errors import TkspecError, solver_errors
from tkspec.spec import Model, ModelLike, resolve
from tkspec.symbolic.balance import Array, check_loop_gain
from tkspec.symbolic.network import build_network
from tkspec.system import System, lower

# Searches solve the model some hundred times, and there is a transfer coefficient for each pair of states.
SEARCHED_STATES = 200
SEARCHED_REPEATS = 20_000


@dataclass(frozen=True, kw_only=True)
class Assessment(Displayed):
    """A value that does not exist is None, and `notes` says why. `until` is None for infinity."""

    model: Model = field(repr=False)
    time_unit: str
    until: float | None = None
    steady_state: Numbers
    output_steady_state: Numbers
    accumulation_factor: dict[str, Numbers]
    t95: Numbers
    half_lives: list[float | None] | None = None
    dt50: Numbers
    dt90: Numbers
    peak: dict[str, Peak]
    threshold: float | None = None
    time_above: Numbers | None = None
    window: float | None = None
    highest_average: dict[str, Peak] | None = None
    integral: Numbers
    output_integral: Numbers
    commitment: Numbers  # the integral of the concentration, amount / size
    intake: Numbers
    residence_time: Numbers  # of one visit
    total_residence_time: Numbers  # of the first visit and all returns
    transfer_coefficient: dict[str, Numbers] | None = None  # from, then to
    disintegrations: Numbers
    absorbed_dose: Numbers = field(default_factory=dict)  # in gray
    notes: list[str] = field(default_factory=list)


def analyze(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    *,
    until: Duration | None = None,
    threshold: float | None = None,
    window: Duration | None = None,
    energy: str | None = None,
    masses: Mapping[str, str] | None = None,
) -> Assessment:
    """Steady state, accumulation factors, half-lives, peaks and commitments.

    Integrals and searches run to `until`, or else to infinity. `energy` (as in `0.19 MeV`) and `masses`
    (as in `{"thyroid": "20 g"}`) give an absorbed dose where the model does not hold them itself.
    """
    system = lower(resolve(model, parameters))
    end, span = (None if given is None else duration(given, system.model) for given in (until, window))
    if threshold is not None and not math.isfinite(threshold):
        raise TkspecError(f"the threshold is {threshold}", fix="Give a finite number.")
    if end == 0 or span == 0:
        raise TkspecError("the end time and the window must be above 0", fix="Give a longer time.")
    if system.model.time_integrated:
        if (end, span, threshold, energy) != (None,) * 4 or masses:
            raise TkspecError(
                "a model of 'transfers' has no time course", fix="Leave out the options about time and dose."
            )
        return _time_integrated(system)
    with solver_errors(), np.errstate(all="ignore"):
        result, integral = _Analysis(system, end).assess(threshold, span)
    counts = disintegrations(system, integral, system.values)
    doses = absorbed_doses(system, counts, energy, masses or {})
    if system.model.decay is None:
        result.notes.append("There are no disintegrations, because the model has no decay.")
    return replace(
        result, disintegrations=named(system.model.states, counts), absorbed_dose=named(doses, doses.values())
    )


def _empty(system: System) -> Assessment:
    model = system.model
    names = (*model.states, *model.outputs)
    of_states = ("steady_state", "integral", "commitment", "intake", "residence_time", "total_residence_time")
    fields = {key: dict.fromkeys(model.states) for key in (*of_states, "disintegrations")}
    fields |= {key: dict.fromkeys(model.outputs) for key in ("output_steady_state", "output_integral")}
    fields |= {key: dict.fromkeys(names) for key in ("t95", "dt50", "dt90")}
    return Assessment(
        model=model,
        time_unit=str(model.time_unit),
        accumulation_factor={exposure.name: dict.fromkeys(names) for exposure in system.exposures},
        peak=dict.fromkeys(names, Peak(None, None)),
        **fields,  # type: ignore[arg-type]
    )


def _sizes(system: System) -> Array:
    return np.array([system.number(state.size) for state in system.states])


def _coefficients(outlook: Outlook, sizes: Array) -> dict[str, Numbers] | None:
    """The commitment in each state per unit of that in the state where the material is put."""
    names = outlook.system.model.states
    if len(names) > SEARCHED_STATES:
        return None
    exposure = outlook.balance.residence[..., 0] / sizes[:, None]
    with np.errstate(all="ignore"):
        ratios = np.where(outlook.is_trap, np.nan, exposure / exposure.diagonal())
    return {
        start: {target: value for target, value in named(names, column).items() if target != start}
        for start, column in zip(names, ratios.T, strict=True)
    }


def _time_integrated(system: System) -> Assessment:
    outlook, model = Outlook(build_network(system), {}), system.model
    check_loop_gain(outlook.balance)
    commitment = outlook.response([state.commitment for state in system.states])
    return replace(
        _empty(system),
        commitment=named(model.states, commitment[:, 0]),
        integral=named(model.states, commitment[:, 0] * _sizes(system)),
        output_integral=named(model.outputs, outlook.with_outputs(commitment)[len(model.states) :, 0]),
        transfer_coefficient=_coefficients(outlook, np.ones(len(model.states))),
        notes=["A model of transfer coefficients has commitments alone: it has no rates and no time course."],
    )


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:12]) + (f" and {len(every) - 12} more" if len(every) > 12 else "")


class _Analysis:
    def __init__(self, system: System, until: float | None) -> None:
        self.system, self.model, self.until = system, system.model, until
        self.endpoints = Endpoints(system.model)
        self.solver, self.count = self.endpoints.solver, len(system.states)
        self.outlook = Outlook(self.endpoints.network, {}) if self.endpoints.network else None
        self.result = _empty(system)
        self.note = self.result.notes.append

    def update(self, **fields: object) -> None:
        self.result = replace(self.result, **fields)  # type: ignore[arg-type]

    def assess(self, threshold: float | None, window: float | None) -> tuple[Assessment, Array]:
        if self.outlook is None:
            self.note(
                "Steady states, accumulation factors, t95, half-lives, intakes, residence times and transfer "
                f"coefficients need constant first-order rates and simple inputs, but {self.system.obstacles[0]}."
            )
            if self.until is None:
                self.until = float(output_times(self.system, None).max()) or 1.0
                self.note(f"The run ends at {self.until:g}, the last of the model's times. --until changes that.")
        self.update(until=self.until, threshold=threshold, window=window)
        steady = self.linear_properties(self.outlook) if self.outlook else None
        integral = self.integrals(steady)
        if self.count > SEARCHED_STATES:
            self.note(f"Peaks, t95, DT50, DT90 and transfer coefficients are found for up to {SEARCHED_STATES} states.")
        elif (
            sum(count for each in self.system.inputs if (count := self.system.number(each.count)) < math.inf)
            > SEARCHED_REPEATS
        ):
            self.note(f"Peaks, t95, DT50 and DT90 are found for up to {SEARCHED_REPEATS:,} doses and pulses.")
        else:
            self.kinetics()
            self.excursions(steady, threshold, window)
        return self.result, integral

    def linear_properties(self, outlook: Outlook) -> Array:
        states, outputs, balance = self.model.states, self.model.outputs, outlook.balance
        steady = self.endpoints.steady_state(outlook, {})
        rates = np.concatenate([balance.decay_rates(block) for block in balance.network.state_blocks]).real
        factors = {name: named(self.endpoints.names, rows[:, 0]) for name, rows in outlook.accumulation.items()}
        self.update(
            steady_state=named(states, steady),
            output_steady_state=named(outputs, steady[self.count :]),
            accumulation_factor=self.result.accumulation_factor | factors,
            half_lives=[math.log(2) / rate if rate > 0 else None for rate in sorted(rates.tolist(), reverse=True)],
            residence_time=named(states, 1 / balance.loss[:, 0]),
            total_residence_time=named(states, balance.residence[..., 0].diagonal()),
            transfer_coefficient=_coefficients(outlook, _sizes(self.system)),
        )
        if traps := _listed(np.array(states)[outlook.is_trap]):
            self.note(
                f"Material never leaves {traps}, so it has no half-life or total residence time there, "
                "no accumulation factor, and no transfer coefficient."
            )
        if filling := _listed(name for name, value in self.result.steady_state.items() if value is None):
            cause = f"material is trapped in {traps}" if traps else "an exposure grows without end"
            self.note(f"There is no steady state in {filling}, because {cause}.")
        if 0 < sum(state.size != 1 for state in self.system.states) < self.count:
            self.note("Transfer coefficients compare amounts per size, and a state without a size has the size 1.")
        if any(each.is_mean for each in outlook.inflows):
            self.note("For repeated doses and pulses, the steady state and t95 are those of their mean rate.")
        if any(not each.is_endless for each in outlook.inflows):
            self.note("The steady state is that which the inputs would reach if they went on for ever.")
        rows = [self.result.output_steady_state, *self.result.accumulation_factor.values()]
        if lacking := _listed(name for name in outputs if any(row[name] is None for row in rows)):
            self.note(
                "An output has a steady state only if its states have one and it does not hold t, and an "
                f"accumulation factor only if it is also proportional to them: not so {lacking}."
            )
        if varying := _listed(self.result.accumulation_factor.keys() - factors.keys()):
            self.note(f"The uptake rate of {varying} varies with time, so there is no accumulation factor.")
        return steady

    def integrals(self, steady: Array | None) -> Array:
        states, outlook = self.model.states, self.outlook
        if self.until is not None or outlook is None or steady is None:
            integral, final = self.solver.integrate([self.until])[0], self.solver.solve([self.until])[0]
        else:
            integral, final = self.to_infinity(outlook)
            outputs = outlook.proportional(integral[:, None])[self.count :, 0]
            self.update(output_integral=named(self.model.outputs, outputs))
            if np.isfinite(integral).all() and not np.isfinite(outputs).all():
                self.note("An output that is not proportional to the states is integrated only with --until.")
        self.update(integral=named(states, integral), commitment=named(states, integral / _sizes(self.system)))
        if outlook:
            # All that ever entered has either left again or is still there.
            loss = outlook.balance.loss[:, 0]
            self.update(intake=named(states, np.where(loss > 0, loss * integral, 0) + final))
        return integral

    def to_infinity(self, outlook: Outlook) -> tuple[Array, Array]:
        """The integrals, and what remains in the end."""
        is_fed = outlook.endless[:, 0] > 0
        integral, final = np.full(self.count, np.inf), np.full(self.count, np.inf)
        if not is_fed.all():
            end = outlook.last_event + (outlook.settling_time if outlook.fading_rates else 0)
            ahead = outlook.balance.solve(self.solver.solve([end]).T[..., None])[:, 0, 0]
            integral = np.where(is_fed, np.inf, ahead + (self.solver.integrate([end])[0] if end else 0))
            final = np.where(is_fed, np.inf, 0.0)
            if (keeps := outlook.is_trap & ~is_fed).any():
                final[keeps] = self.solver.solve([outlook.last_event + outlook.settling_time])[0, keeps]
        if endless := _listed(np.array(self.model.states)[np.isinf(integral)]):
            traps = _listed(np.array(self.model.states)[np.isinf(integral) & outlook.is_trap])
            causes = ["an input never ends"] * bool(is_fed.any()) + [f"material is trapped in {traps}"] * bool(traps)
            self.note(
                f"The integral over all time is infinite in {endless}, because {' and '.join(causes)}. Give --until."
            )
        return integral, final

    def kinetics(self) -> None:
        found = self.endpoints.at(until=self.until)
        self.update(t95=found.t95, dt50=found.dt50, dt90=found.dt90)
        if self.outlook and (lacking := _listed(name for name, value in found.t95.items() if value is None)):
            self.note(f"No sustained input brings {lacking} to a steady state above 0, so there is no t95.")
        if lacking := _listed(name for name, value in found.dt90.items() if value is None):
            within = "" if self.outlook else " by the end of the run"
            self.note(f"There is no DT90, and perhaps no DT50, for what does not fall that far{within}: {lacking}.")
        if self.outlook and self.outlook.endless.any():
            self.note("An input never ends, so DT50 and DT90 are those of depuration from the steady state.")

    def excursions(self, steady: Array | None, threshold: float | None, window: float | None) -> None:
        end, outlook, has_limit = self.until, self.outlook, None
        if end is None and outlook and steady is not None:
            intervals = [outlook.number(each.every) for each in self.system.inputs if each.count == sympy.oo]
            end = 1.5 * (outlook.last_event + outlook.settling_time + 8 * max(intervals, default=0) + 4 * (window or 0))
            has_limit = np.isfinite(steady)
            if end > SEARCHED_REPEATS * min(intervals, default=math.inf):
                self.note(
                    f"An input repeats over {SEARCHED_REPEATS:,} times before all settles. For peaks, give --until."
                )
                return
        if end is not None:
            search = Excursions(self.solver, end, outlook.shortest_time if outlook else 1e-6 * end, has_limit)
            self.search(search, threshold, window)

    def search(self, search: Excursions, threshold: float | None, window: float | None) -> None:
        self.update(peak=search.peaks())
        if approached := _listed(name for name, peak in self.result.peak.items() if peak.time is None):
            self.note(f"There is no time of peak for what rises to the last: {approached}.")
        if self.until is not None and self.model.outputs:
            totals = search.integrals(np.array([self.until]))[0, self.count :]
            self.update(output_integral=named(self.model.outputs, totals))
        if window is not None:
            self.update(highest_average=search.highest_averages(window))
        if threshold is not None:
            above = search.time_above(threshold)
            self.update(time_above=above)
            if lasting := _listed(name for name, value in above.items() if value is None):
                self.note(f"The time above the threshold has no end for {lasting}. Give --until.")
