"""Solve dose records, for all subjects and many parameter sets at once, with exact derivatives.

All first pieces are one batch, all second pieces the next, and so on. The chain rule carries the derivatives from
one piece to the next, and from the doses into each.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.batches import STEP
from tkspec.compiler import plan_of, solver_of, system_of, variant_of
from tkspec.data.wording import quoted
from tkspec.errors import Message, TkspecError, solver_errors
from tkspec.simulation.pieces import Block, Pieces, Samples, Timetable
from tkspec.simulation.record_doses import MOST_OVERLAPPING, Fields, RecordDoses, as_data
from tkspec.simulation.study import Study
from tkspec.symbolic.graph import reachable
from tkspec.symbolic.steady_doses import history_of
from tkspec.system import System
from tkspec.system.record_variants import (
    Periodic,
    Resumable,
    dose_fields,
    own_clock,
    parameters_by_use,
    periodic,
    resumable,
)


@dataclass(frozen=True)
class _Call:
    """`values` are [set, course or 1, name]."""

    values: Array
    has_slopes: bool
    is_strict: bool
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class RecordSolver:
    """The states and outputs at `samples`, as a function of the parameters `names`."""

    system: System
    study: Study
    samples: Samples
    names: tuple[str, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    method: str = "auto"
    target: str = "numpy"

    def solve(
        self, values: Array, *, derivatives: bool = False, is_strict: bool = False, **options: Any
    ) -> tuple[Array, Array]:
        """For `values[set, course or 1, name]`: [set, sample, column], and the same with a last axis for `names`.

        What cannot be solved is NaN, or with `is_strict` an error.
        """
        call, model = _Call(values, derivatives, is_strict, options), self.system.model
        table = np.empty((len(values), self._pieces.count + 1, len(model.states) + len(model.outputs)))
        slopes = np.empty((*table.shape, len(self.names) * derivatives))
        table[:, -1] = slopes[:, -1] = 0
        fields = self._fixed_fields or self._fields(call)
        for block in self._pieces.blocks:
            is_read = block.readings >= 0
            found, changes = self._solve(call, block, fields, table, slopes)
            table[:, block.readings[is_read]] = found[:, is_read]
            if changes is not None:
                slopes[:, block.readings[is_read]] = changes[:, is_read]
        return table[:, : len(self.samples.time)], slopes[:, : len(self.samples.time)]

    @cached_property
    def numbers_per_set(self) -> int:
        """About what one parameter set needs, without derivatives."""
        width = len(self.system.states) + len(self.system.model.outputs)
        return sum(block.times.size * width + 10 * block.dose_row.size for block in self._pieces.blocks)

    def _parameters(self, call: _Call, rows: Array, used: set[str]) -> dict[str, Any]:
        """The batch is [set, record]."""
        values = call.values[:, self.study.course[rows]] if call.values.shape[1] > 1 else call.values
        given = {**self.fixed, **{name: values[..., index] for index, name in enumerate(self.names)}}
        given |= {name: each[rows] for name, each in self.study.covariates.items()}
        return {name: value for name, value in given.items() if name in used}

    def _attempt(self, call: _Call, system: System, rows: Array, times: Array, values: Any, **keywords: Any) -> Any:
        solver = solver_of(system, self.method, self.target)
        times = np.broadcast_to(times, (len(call.values), len(rows), times.shape[-1]))
        found = solver.attempt(times, values, **keywords, **call.options)
        for index, error in found.errors.items() if call.is_strict else ():
            records, row = self.study.records, rows[index % len(rows)]
            try:
                with solver_errors(self.system.model):
                    raise error
            except TkspecError as worded:
                first, who = worded.problems[0], quoted(records.labels[records.subject[row]])
                cause = f"subject {who}, from row {records.table.rows[row]}: {first.message}"
                raise TkspecError.of([Message(cause, first.location, first.fix, code=first.code)]) from error
        return found

    def _fields(self, call: _Call) -> Fields:
        names = [self.names[index] for index in self._of_doses] if call.has_slopes else []

        def solve(rows: Array) -> tuple[Array, Array]:
            system = system_of(variant_of(dose_fields, self.system.model))
            parameters = self._parameters(call, rows, self._uses[1])
            found = solver_of(system).attempt(np.zeros((len(call.values), len(rows), 1)), parameters, names=names)
            assert found.derivatives is not None
            return found.values[:, :, 0], found.derivatives[:, :, 0]

        fields = self._doses.fields(solve, len(names))
        if call.is_strict:
            is_bad = np.isnan(fields.amount[0, self._doses.number[:-1], 0])
            cause = "the lag, bioavailability, duration or rate of a dose is negative, or has no finite value"
            if self.study.records.steady[is_bad.argmax()]:
                cause += f", or the dose is at steady state and ends more than {MOST_OVERLAPPING} intervals later"
            self.study.records.refuse(is_bad, "AMT", cause, "Check the parameters and the covariates.", "bad-value")
        return fields

    def _solve(
        self, call: _Call, block: Block, fields: Fields, table: Array, slopes: Array
    ) -> tuple[Array, Array | None]:
        variant, count, shape = self._variant, len(self.system.states), (len(call.values), len(block.row))
        start, moved = table[:, block.parent, :count], slopes[:, block.parent, :count]
        if block.is_emptied.any():
            is_kept = ~(block.is_emptied[:, None] & np.isin(np.arange(count), self.system.sinks))
            start, moved = start * is_kept, moved * is_kept[..., None]
        if len(at := np.flatnonzero(block.steady >= 0)):
            steady, changes = self._steady(call, block.steady[at], block.begin[at], fields)
            start[:, at] += steady
            moved[:, at] += changes
        keep, data = ((block.parent < 0) & (block.steady < 0)).astype(float), None
        has_slopes = call.has_slopes and bool(self._of_doses)
        if block.dose_row.size or block.earlier.size:
            doses, into = self._doses.within(fields, block)
            keep = np.where(np.isnan(doses.amount[..., 0]).any(2), np.nan, keep)
            if variant.system.inlets:
                inlets = np.where(np.isin(into, variant.system.inlets), into, variant.system.inlets[0])
                doses = Fields(*(np.broadcast_to(np.nan_to_num(each), (*shape, *each.shape[2:])) for each in doses))
                data = as_data(doses, np.array(self.system.model.states)[inlets], has_slopes)
            else:
                given = (into[..., None] == np.arange(count)).mT @ doses.amount
                start += given[..., 0].real
                moved[..., self._of_doses if has_slopes else []] += given.imag / STEP if has_slopes else 0
        start[..., : self._amounts] = np.maximum(start[..., : self._amounts], 0)
        parameters = self._parameters(call, block.row, self._uses[0]) | {variant.keep: keep}
        parameters |= {name: start[..., state] for state, name in variant.starts.items()}
        if variant.resume:
            parameters |= dict(zip(variant.resume, (block.begin, block.begin > 0), strict=True))
        if self._clock and data:
            data["at"] = data["at"] + block.begin[:, None]
        times = block.times if self._clock else block.times - block.begin[:, None]
        if not call.has_slopes:
            return self._attempt(call, variant.system, block.row, times, parameters, doses=data).values, None
        states = np.flatnonzero(np.nan_to_num(moved).any((0, 1, 3))).tolist()
        movers = variant.movers if data else ()
        names = [*(self.names[index] for index in self._of_flows), *movers, *map(variant.starts.__getitem__, states)]
        found = self._attempt(call, variant.system, block.row, times, parameters, names=names, doses=data)
        own, by_doses, by_states = np.split(found.derivatives, np.cumsum([len(self._of_flows), len(movers)]), -1)
        changes = by_states @ moved[:, :, None, states] if states else np.zeros((*own.shape[:-1], len(self.names)))
        changes[..., self._of_flows] += own
        changes[..., self._of_doses if movers else []] += by_doses
        return found.values, changes

    def _steady(self, call: _Call, rows: Array, begin: Array, fields: Fields) -> tuple[Array, Array]:
        """What the doses before these records have left when their pieces begin, and its derivatives."""
        variant, count, every = self._periodic, len(self.system.states), self._doses.every[rows]
        amount, at, over = (each[:, :, 0] for each in self._doses.of_rows(fields, rows[:, None], begin))
        dose = np.stack([amount, at - every[:, None] * (at.real // every[:, None]), over], -2)
        parameters = self._parameters(call, rows, self._uses[0]) | {variant.keep: self.study.records.steady[rows] == 1}
        parameters |= dict(zip(variant.dose, (*np.moveaxis(dose[..., 0].real, -1, 0), every), strict=True))
        parameters |= {name: self.study.into[rows] == state for state, name in variant.shares.items()}
        attempt = partial(self._attempt, call, variant.system, rows, np.zeros(1), parameters)
        if not call.has_slopes:
            return attempt().values[:, :, 0, :count], np.zeros(0)
        moving = np.flatnonzero(np.nan_to_num(dose.imag).any((0, 1, 3))).tolist()
        found = attempt(names=[*(self.names[index] for index in self._of_flows), *(variant.dose[k] for k in moving)])
        own, by_dose = np.split(found.derivatives[:, :, 0, :count], [len(self._of_flows)], -1)
        changes = np.zeros((*own.shape[:-1], len(self.names)))
        changes[..., self._of_flows] = own
        if moving:
            changes[..., self._of_doses] += by_dose @ (dose[:, :, moving].imag / STEP)
        return found.values[:, :, 0, :count], changes

    @cached_property
    def _uses(self) -> tuple[set[str], set[str]]:
        return variant_of(parameters_by_use, self.system.model)

    @cached_property
    def _of_flows(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name in self._uses[0]]

    @cached_property
    def _of_doses(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name in self._uses[1] and self._doses.is_keyed.any()]

    @cached_property
    def _amounts(self) -> int:
        return len(self.system.states) - len(self.system.model.variables)

    @cached_property
    def _clock(self) -> str:
        return variant_of(own_clock, self.system)

    @cached_property
    def _doses(self) -> RecordDoses:
        timetable = Timetable(self.study, self._uses[0] & self.study.covariates.keys(), bool(self._clock))
        return RecordDoses(self.system.model, timetable)

    @cached_property
    def _fixed_fields(self) -> Fields | None:
        return None if self._doses.is_keyed.any() else self._fields(_Call(np.empty((1, 1, 0)), False, True, {}))

    @cached_property
    def _pieces(self) -> Pieces:
        self._check_clock()
        return Pieces(self._doses.timetable, self.samples, self._doses.ends, not self._clock)

    @cached_property
    def _variant(self) -> Resumable:
        """Boluses that all stand at the start of their pieces need no doses as data, which saves most of the time."""
        study, system, blocks = self.study, self.system, self._pieces.blocks
        dosed = tuple(np.unique(study.into[study.has_dose]).tolist())
        is_plain = not (system.events or self._clock or self._doses.ends[study.has_dose].any()) and all(
            ((block.dose_instant == block.begin[:, None]) | (block.dose_row < 0)).all() for block in blocks
        )
        is_plain &= plan_of(system, self.method).method != "ode"  # for which another variant is slow to compile
        is_linked = any((block.parent >= 0).any() or (block.steady >= 0).any() for block in blocks)
        started = tuple(range(len(system.states))) if is_linked else dosed if is_plain else ()
        resumes = bool(self._clock) and any(block.begin.any() for block in blocks)
        return variant_of(resumable, system, started, () if is_plain else dosed, len(self._of_doses), resumes)

    @cached_property
    def _periodic(self) -> Periodic:
        study, system, records = self.study, self.system, self.study.records
        is_steady = study.has_dose & (records.steady > 0)
        inlets = tuple(np.unique(study.into[is_steady]).tolist())
        variant = variant_of(periodic, system, inlets, None)
        if (history := history_of(variant.system)) and history.is_linear:
            edges = [(flow.source, target) for flow in system.outflows for target, _ in flow.arrivals]
            edges += [(link.source, link.target) for link in system.ingrowth]
            fed = [*inlets, *(target for each in system.exposures for target, _ in each.arrivals)]
            emptied = frozenset(reachable(fed, edges)) - set(system.accumulators)
            variant = variant_of(periodic, system, inlets, emptied)
        else:
            cause = "SS 2 adds one steady state to another, which holds only in a linear model"
            fix = "Give the earlier doses with ADDL."
            records.refuse(is_steady & (records.steady == 2), "SS", cause, fix, "no-steady-state")
        try:
            plan_of(variant.system, self.method)
        except TkspecError as error:
            fix = "Let the material leave the system (a flow without 'to'), or give the earlier doses with ADDL."
            records.refuse(is_steady, "SS", error.problems[0].message, fix, error.code)
        return variant

    def _check_clock(self) -> None:
        """What a model that follows the time itself cannot do."""
        system, study, records, table = self.system, self.study, self.study.records, self._doses.timetable
        if not self._clock:
            return
        why = f"the model's own {self._clock}"
        records.refuse(study.time < 0, "TIME", f"a time is negative, but {why} would start at 0", "Shift the times.")
        is_steady = study.has_dose & (records.steady > 0)
        is_steady &= (study.time > 0) | (records.steady == 2) | any(each.steady_state for each in system.doses)
        fix = "Use SS 1 at time 0, without a steady state under 'doses'; or give the earlier doses with ADDL."
        records.refuse(is_steady, "SS", f"this steady state is not defined beside {why}", fix, "unsupported")
        if any(each.when is not None for each in system.events):
            is_cut = np.isin(np.arange(len(study.time)), table.row[table.begin > 0])
            is_cut[self.samples.row[(self.samples.collect > 0) & (self.samples.row >= 0)]] = True
            cause = f"a later reset, a collection or a change of a covariate does not go with both 'when' and {why}"
            records.refuse(is_cut, "TIME", cause, "Give the model's inputs as records.", "unsupported")
