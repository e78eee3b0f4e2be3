"""The endpoints that follow from fitted parameters: bioconcentration factors, half-lives and times to steady state."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import sympy

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import system_of
from tkspec.endpoints.kinetics import Endpoints
from tkspec.endpoints.routes import factor_kinds, route_notes
from tkspec.errors import option
from tkspec.expressions import evaluate, symbol
from tkspec.fitting.accumulation import check_corrections, lipid_factor
from tkspec.fitting.dataset import Dataset
from tkspec.fitting.degradation import dosed_alone, formation, returns_to
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.options import Options
from tkspec.symbolic.sustained_inputs import sustained_inflows, why_no_long_run, why_no_steady_state
from tkspec.system import System
from tkspec.system.definitions import needed

_GROWTH = re.compile(r"growth([ _-]dilution)?", re.IGNORECASE)
_PERIODIC = (sympy.sin, sympy.cos, sympy.Mod, sympy.floor, sympy.ceiling)

_FACTOR, _DECLINE = "accumulation_factor", ("dt50", "dt90")

Kinetics = dict[str, Array]  # [state or output, set]


class Scale(Protocol):
    """The coordinates of a search. The first stand for the model's fitted parameters."""

    @property
    def bounds(self) -> tuple[Array, Array]: ...

    def values(self, x: Array) -> Array: ...


class DerivedEndpoints:
    """Endpoints for rows of parameter values, under names such as `bcf(fish)`. NaN where one has no finite value."""

    def __init__(self, system: System, target: str, data: Dataset, fitted: tuple[str, ...], options: Options) -> None:
        self.system, self.target, self.data, self.fitted = system, target, data, fitted
        self.options = replace(options, executor=None, progress=None)  # a result keeps this, and may be pickled
        model = system.model
        self.settings = {name: float(values[0]) for name, values in data.settings.items() if not np.ptp(values)}
        if data.study:  # the covariates of records are those of the model, for which its parameters are typical
            self.settings = {}
        self.varied = [name for name in data.settings if name not in self.settings]
        # A model's own level of 0 is only a placeholder, under which nothing would rise or fall.
        self.settings |= {
            name: model.parameters[name].value or (0.0 if data.study else float(data.settings[name].max()))
            for name in self.varied
        }
        self.grows = any(_GROWTH.fullmatch(flow.name) for flow in model.flows)
        self.factors = factor_kinds(model)
        check_corrections(system, self.grows, options)

    def explain(self, messages: MessageLog) -> None:
        options, kinds = self.options, set(self.factors.values())
        if self.system.events and self._losses:
            messages.note("half-lives are those of the flows, and hold between events", code="between-events")
        if self.factors and (cause := why_no_steady_state(self.system)):
            messages.note(f"there is no kinetic BCF or t95, because {cause}", code="no-endpoint")
        elif self.factors and not self.grows and options.growth_rate is None:
            messages.note(
                f"no growth-corrected BCF is given: add {option('growth_rate')}, or a flow with 'name: growth'",
                code="no-endpoint",
            )
        for note in route_notes(self.system.model) if not why_no_steady_state(self.system) else ():
            messages.note(note.message, code=note.code)
        if "bmf" in kinds and options.lipid and not options.food_lipid:
            (messages.note if "bcf" in kinds else messages.warn)(
                f"the BMF is not normalised to lipid, which needs that of the food too: add {option('food_lipid')}",
                code="no-endpoint",
            )
        if self.varied:
            shown = ", ".join(f"{name} = {self.settings[name]:g}" for name in self.varied)
            messages.note(f"derived endpoints are for {shown}", code="endpoint-settings")
        if formed := ", ".join(self._formed):
            messages.note(
                f"dt50 and dt90 of {formed} count from the peak, and include what is still being formed; "
                "degt50 and degt90 are the degradation DT50 and DT90, which its own first-order losses alone give",
                code="dissipation",
            )

    @cached_property
    def names(self) -> list[str]:
        return list(self._columns(np.empty((0, len(self.fitted)))))

    def at(self, values: Array) -> Array:
        """[set, endpoint]."""
        with np.errstate(all="ignore"):
            found = np.array(list(self._columns(values).values())).reshape(-1, len(values)).T
        return np.where(np.isfinite(found), found, np.nan)

    def linearize(self, transform: Scale, x: Array) -> tuple[Array, Array]:
        """For rows of coordinates: the endpoints, and their gradients on a last axis.

        Endpoints are roots of curves, so these are differences. They are of second order, also beside a bound: where
        parameters are strongly correlated, an endpoint's error is a small difference of large terms.
        """
        count, (low, high) = len(self.fitted), transform.bounds
        step = np.minimum(3e-4 if self.system.nonlinearities else 3e-5, (high - low) / 4)[:count]
        side = (x[:, :count] - step < low[:count]) * 1.0 - (x[:, :count] + step > high[:count])
        near, far = np.where(side, side, -1), np.where(side, 2 * side, 1)
        unit = np.eye(count, x.shape[1]) * step[:, None]
        sets = np.concatenate([x[:, None], *(x[:, None] + each[..., None] * unit for each in (near, far))], 1)
        found = self.at(transform.values(sets.reshape(-1, x.shape[1]))).reshape(len(x), 1 + 2 * count, -1)
        first, second = np.split(found[:, 1:] - found[:, :1], 2, 1)
        near, far = near[..., None], far[..., None]
        slopes = (first * far / near - second * near / far) / (far - near) / step[:, None]
        return found[:, 0], np.pad(slopes.mT, [(0, 0), (0, 0), (0, x.shape[1] - count)])

    @cached_property
    def subjects(self) -> dict[str, set[int]]:
        """What was measured, and the outputs; but only those that hold an amount. Each with its states."""
        system, found = self.system, {}
        for name in dict.fromkeys([*self.data.series, *system.model.outputs]):
            if name in self.data.series and self.data.collect[self.data.series[name]].any():
                continue  # its curve is that of all that was ever passed, and not of the samples
            used = needed([symbol(name)], system.definitions)
            states = enumerate(system.states)
            if parts := {index for index, state in states if state.derivative is None and state.symbol in used}:
                found[name] = parts
        return found

    @cached_property
    def parents(self) -> list[str]:
        """The subjects that have an accumulation factor."""
        return [name for name in self.subjects if name not in self._metabolites]

    @cached_property
    def _metabolites(self) -> set[str]:
        return {each.state.name for each in self.system.model.metabolites}

    @cached_property
    def _formed(self) -> dict[str, Endpoints | None]:
        """The subjects that are formed from others: with the system of each alone, unless it is one plain state."""
        system, found = self.system, dict[str, Endpoints | None]()
        for name, states in self.subjects.items():
            is_fed = any(target in states for each in system.inputs for target, _ in each.arrivals)
            if is_fed or system.model.decay or not formation(system, states) or states <= set(system.sinks):
                continue
            if name in self._losses and not returns_to(system, *states):
                found[name] = None
            elif all(system.states[each].initial == 0 for each in states) and (alone := dosed_alone(system, states)):
                found[name] = Endpoints(alone)
        return found

    @cached_property
    def _endpoints(self) -> Endpoints:
        return Endpoints(self.system, target=self.target)

    @cached_property
    def _endpoints_without_growth(self) -> Endpoints:
        model = self.system.model
        flows = tuple(flow for flow in model.flows if not _GROWTH.fullmatch(flow.name))
        return Endpoints(system_of(replace(model, flows=flows)))

    @cached_property
    def _losses(self) -> dict[str, tuple[sympy.Expr, sympy.Expr]]:
        """For each state whose losses are all first-order: their sum, and the part of it that is growth."""
        system, losses = self.system, {}
        for index, state in enumerate(system.states):
            flows = [flow for flow in system.outflows if flow.source == index]
            if state.derivative is None and all(flow.rate is not None for flow in flows):
                total = sympy.Add(state.decay, *(flow.rate for flow in flows))
                if total != 0 and system.time_varying.isdisjoint(total.free_symbols):
                    growth = sympy.Add(*(flow.rate for flow in flows if _GROWTH.fullmatch(flow.name)))
                    losses[state.name] = (total, growth)
        return losses

    @cached_property
    def horizons(self) -> list[float]:
        """How far a model with no long run is followed: to the end of the study, and on while a DT90 is missing."""
        system = self.system
        last = float(max([self.data.time.max(), *system.model.times[-1:]])) or 1.0
        if not why_no_long_run(system) or any(each.count == sympy.oo for each in system.inputs):
            return [last]
        expressions = [
            *system.definitions.values(),
            *system.derivatives((e.arrivals, e.formula) for e in system.exposures),
        ]
        is_periodic = system.events or any(each.has(*_PERIODIC) for each in expressions)
        return [last * factor for factor in ((1, 30) if is_periodic else (1, 100, 1e4, 1e6))]

    def _columns(self, values: Array) -> dict[str, Array]:
        parameters = {name: np.full(len(values), value) for name, value in self.settings.items()}
        parameters |= dict(zip(self.fitted, values.T, strict=False))
        known, zeros = self.system.values_at(parameters), np.zeros(len(values))
        kinetics = self._kinetics(self._endpoints, parameters, len(values), _FACTOR, "t95", *_DECLINE)
        rates = {name: [evaluate(each, known) + zeros for each in pair] for name, pair in self._losses.items()}
        found = dict(self._accumulation(parameters, kinetics, rates))
        for exposure in self.system.exposures:
            if (feeding := self.options.feeding_rate) and self.factors.get(exposure.name) == "bmf":
                uptake = exposure.uptake * sympy.Add(*(factor for _, factor in exposure.arrivals))
                absorbed = np.nan if uptake.free_symbols & self.system.time_varying else evaluate(uptake, known)
                found[f"assimilation_efficiency({exposure.name})"] = absorbed / feeding + zeros
        rises = not why_no_steady_state(self.system) and sustained_inflows(self.system)
        for kind in ("t95", *_DECLINE) if rises else _DECLINE:
            found |= {f"{kind}({name})": kinetics[kind][self.data.names.index(name)] for name in self.subjects}
        for name, alone in self._formed.items():
            own = self._kinetics(alone, parameters, len(values), *_DECLINE) if alone else {}
            for percent, factor in ((50, 2), (90, 10)):
                found[f"degt{percent}({name})"] = (
                    own[f"dt{percent}"][self.data.names.index(name)] if alone else math.log(factor) / rates[name][0]
                )
        for name in filter(rates.__contains__, self.subjects):
            total, growth = rates[name]
            found[f"half_life({name})"] = math.log(2) / _positive(total)
            given = self.options.growth_rate
            if self._losses[name][1] != 0 or (given is not None and name == self.system.states[0].name):
                found[f"half_life_growth_corrected({name})"] = math.log(2) / _positive(total - (given or growth))
        return found

    def _kinetics(self, endpoints: Endpoints, parameters: Mapping[str, Array], count: int, *wanted: str) -> Kinetics:
        if not count:
            return defaultdict(lambda: np.empty((len(self.data.names), 0)))
        if not why_no_long_run(endpoints.system):
            return endpoints.batch(parameters, wanted).values
        found = endpoints.batch(parameters, wanted, until=self.horizons[0]).values
        lasting = set(self.system.sinks)
        declining = [self.data.names.index(name) for name, states in self.subjects.items() if not states & lasting]
        for until in self.horizons[1:]:
            if len(rows := np.flatnonzero(np.isnan(found["dt90"][declining]).any(0))):
                later = endpoints.batch({name: each[rows] for name, each in parameters.items()}, _DECLINE, until=until)
                for key in _DECLINE:
                    found[key][:, rows] = np.where(
                        np.isnan(found[key][:, rows]), later.values[key], found[key][:, rows]
                    )
        return found

    def _accumulation(
        self, parameters: Mapping[str, Array], kinetics: Kinetics, rates: Mapping[str, list[Array]]
    ) -> Iterator[tuple[str, Array]]:
        if not self.factors or why_no_steady_state(self.system):
            return
        count, growth_rate = kinetics["t95"].shape[1], self.options.growth_rate
        corrected = self._kinetics(self._endpoints_without_growth, parameters, count, _FACTOR) if self.grows else None
        for exposure, kind in self.factors.items():
            route = f", {exposure}" if list(self.factors.values()).count(kind) > 1 else ""
            for name in self.parents:
                column = self.data.names.index(name)
                forms = {kind: kinetics[f"{_FACTOR}.{exposure}"][column]}
                if corrected is not None:
                    forms[f"{kind}_growth_corrected"] = corrected[f"{_FACTOR}.{exposure}"][column]
                elif growth_rate is not None and self.subjects[name] == {0}:
                    total: Any = rates.get(self.system.states[0].name, [0.0])[0]
                    forms[f"{kind}_growth_corrected"] = forms[kind] * total / _positive(total - growth_rate)
                if factor := lipid_factor(kind, self.options):
                    forms |= {f"{form}_lipid": value * factor for form, value in forms.items()}
                yield from ((f"{form}({name}{route})", value) for form, value in forms.items())


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)
