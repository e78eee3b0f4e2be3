"""A model's value for each point of a data set, for a batch of parameter sets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tkspec.codegen import Solver
from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import solver_from, source_of
from tkspec.fitting.dataset import Dataset
from tkspec.simulation.pieces import Samples
from tkspec.simulation.record_solver import RecordSolver
from tkspec.system import System

_NUMBERS_AT_ONCE = 2_000_000
# A trough is read this share of its time early: far more than rounding, and far less than any measurement shows.
_JUST_BEFORE = 1e-10
_STEP = 1e-5


class Prediction(NamedTuple):
    """Each is [set, point], and a derivative has a last axis for the parameters. NaN for a set that fails."""

    value: Array
    sd: Array | None = None  # where the model's `observations` give one, and 0 elsewhere
    d_value: Array | None = None
    d_sd: Array | None = None


class _Block(NamedTuple):
    """Points that one call of the solver predicts, and where they stand in its result."""

    source: str
    collect: float
    times: Array  # [time], or [group, time]
    groups: Array
    settings: dict[str, Array]
    points: Array
    place: tuple[Array, Array, Array]  # group, time, and the columns of the value and of any sd


@dataclass(frozen=True, eq=False)
class Predictor:
    """A function of the parameters `names`. It holds no module, so it can be sent to a worker."""

    source: str
    data: Dataset
    names: tuple[str, ...]
    fixed: Mapping[str, float] = field(default_factory=dict)
    sd_columns: Mapping[int, int] = field(default_factory=dict)  # a series' column to the output that is its sd
    undosed_source: str = ""  # for a sample before a dose at time 0
    max_evaluations: int | None = None  # for the method `ode`

    @property
    def solver(self) -> Solver:
        return solver_from(self.source)

    @property
    def is_exact(self) -> bool:
        return bool(self.solver.METHOD != "ode")

    def on(self, data: Dataset) -> Predictor:
        return replace(self, data=data)

    def economical(self, values: Array) -> Predictor:
        """One that gives up on a set after 10 to 40 times the work that these sets need."""
        for budget in () if self.is_exact else (500 * 4**power for power in range(7)):
            if np.isfinite(replace(self, max_evaluations=budget).predict(values).value).all():
                return replace(self, max_evaluations=10 * budget)
        return self

    def curves(self, times: Iterable[float], group: int) -> Predictor:
        """For each measured series at these times, as it would be sampled in one group. None is a trough."""
        data, grid = self.data, np.array(list(times), float).reshape(-1)
        first = [at[np.argmax(data.group[at] == group)] for at in data.series.values()]
        points = data.only(np.repeat(first, len(grid)))
        zeros = np.zeros(len(points), int)
        points = replace(points, before_dose=zeros > 0, delay=zeros, record=zeros - 1)
        return self.on(replace(points, time=np.tile(grid, len(first)), group=zeros + group))

    def predict(self, values: Array, *, derivatives: bool = False) -> Prediction:
        """For parameter values as [set, name], or as [set, group, name] where each group has its own.

        The columns past `names` are not the model's, and change nothing.
        """
        values = values[:, None] if values.ndim == 2 else values
        count, points = len(self.names), len(self.data)
        found = np.empty((len(values), 1 + bool(self.sd_columns), points))
        slopes = np.zeros((*found.shape, values.shape[2])) if derivatives else None
        self._fill(values[..., :count], found, slopes)
        d_value = None if slopes is None else slopes[:, 0]
        if not self.sd_columns:
            return Prediction(found[:, 0], None, d_value)
        has_sd = np.isin(self.data.column, list(self.sd_columns))
        d_sd = None if slopes is None else slopes[:, 1] * has_sd[:, None]
        return Prediction(found[:, 0], found[:, 1] * has_sd, d_value, d_sd)

    def _fill(self, values: Array, found: Array, slopes: Array | None) -> None:
        """The results are [set, value or sd, point]."""
        count, derivatives = len(self.names), slopes is not None
        for block in self._blocks:
            is_shared = values.shape[1] == 1
            own = values if is_shared else values[:, block.groups]
            # Groups that differ in nothing but their subject share one solution.
            is_one = is_shared and not block.settings and block.times.ndim == 1
            place = (block.place[0] * (not is_one), *block.place[1:])
            width = (place[0].max() + 1) * block.times.shape[-1] * len(self.data.names)
            size = max(1, _NUMBERS_AT_ONCE // (width * (1 + 2 * count * derivatives)))
            for first in range(0, len(values), size):
                rows = slice(first, first + size)
                table, by_name = self._solve(block, own[rows], derivatives)
                found[rows, :, block.points] = table[:, *place]
                if slopes is not None and by_name is not None:
                    slopes[rows, :, block.points, :count] = by_name[:, *place]

    def check(self, values: Array) -> None:
        """Raise the solver's `ValueError` for one parameter set, if it has one."""
        for block in self._blocks:
            solver, parameters = solver_from(block.source), self._parameters(values[None, None], block)
            solver.linearize(block.times, parameters, self.names)
            if block.collect:
                solver.collect(block.times, block.collect, parameters)

    def _parameters(self, values: Array, block: _Block) -> dict[str, Any]:
        """The solver's batch is [set, group]."""
        return {**self.fixed, **{name: values[..., index] for index, name in enumerate(self.names)}, **block.settings}

    def _solve(self, block: _Block, values: Array, derivatives: bool) -> tuple[Array, Array | None]:
        if block.collect:
            return self._collected_slopes(block, values) if derivatives else (self._collected(block, values), None)
        names = self.names if derivatives else None
        solver, parameters = solver_from(block.source), self._parameters(values, block)
        found = solver.attempt(block.times, parameters, names=names, max_evaluations=self.max_evaluations)
        return found.values, found.derivatives

    def _collected(self, block: _Block, values: Array) -> Array:
        try:
            return self.solver.collect(block.times, block.collect, self._parameters(values, block))
        except ValueError:
            if len(values) > 1:
                return np.concatenate([self._collected(block, half) for half in np.array_split(values, 2)])
        columns = len(self.solver.STATES) + len(self.solver.OUTPUTS)
        return np.full((1, len(block.groups), block.times.shape[-1], columns), np.nan)

    def _collected_slopes(self, block: _Block, values: Array) -> tuple[Array, Array]:
        """`collect` has no derivatives of its own. Differences are central, or one-sided where a side has no value."""
        steps = _STEP * np.where(values == 0, _STEP, abs(values))
        moves = np.eye(values.shape[2])[:, None, None] * steps
        sets = np.concatenate([values[None], values + moves, values - moves])
        tables = self._collected(block, sets.reshape(-1, *values.shape[1:]))
        tables = tables.reshape(*sets.shape[:2], *tables.shape[1:])
        here, (above, below) = tables[0], np.split(tables[1:], 2)
        rise = np.where(np.isnan(below), above - here, np.where(np.isnan(above), here - below, (above - below) / 2))
        return here, np.moveaxis(rise / np.moveaxis(steps, 2, 0)[..., None, None], 0, -1)

    @cached_property
    def _blocks(self) -> list[_Block]:
        data = self.data
        is_undosed = data.before_dose & (data.time + data.delay == 0) & bool(self.undosed_source)
        blocks = list(self._block(self.undosed_source, 0.0, is_undosed))
        for duration in np.unique(data.collect).tolist():
            blocks += self._block(self.source, duration, (data.collect == duration) & ~is_undosed)
        return blocks

    def _block(self, source: str, collect: float, is_chosen: Array) -> Iterator[_Block]:
        data, points = self.data, np.flatnonzero(is_chosen)
        if not len(points):
            return
        groups, group = np.unique(data.group[points], return_inverse=True)
        time = (data.time + data.delay)[points] * np.where(data.before_dose[points], 1 - _JUST_BEFORE, 1)
        times, when = np.unique(time, return_inverse=True)
        if len(groups) * len(times) > 4 * len(points):  # each group then gets only its own times
            pairs, pair = np.unique(group * len(times) + when, return_inverse=True)
            when = pair - pairs.searchsorted(group * len(times))
            times = np.zeros((len(groups), when.max() + 1))
            times[group, when] = time
        settings = {name: values[groups] for name, values in data.settings.items()}
        yield _Block(source, collect, times, groups, settings, points, (group, when, self._columns[:, points]))

    @cached_property
    def _columns(self) -> Array:
        """[value or sd, point]."""
        of_sd = np.array([self.sd_columns.get(column, column) for column in range(len(self.data.names))])
        return np.array([self.data.column, of_sd[self.data.column]][: 1 + bool(self.sd_columns)])


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordPredictor(Predictor):
    """For the samples of dose records. `source` is that of the model without them."""

    system: System
    target: str

    def check(self, values: Array) -> None:
        self._records.solve(values[None, None, : len(self.names)], derivatives=True, is_strict=True)

    def _fill(self, values: Array, found: Array, slopes: Array | None) -> None:
        count, derivatives, points = len(self.names), slopes is not None, np.arange(len(self.data))
        size = max(1, _NUMBERS_AT_ONCE // (self._records.numbers_per_set * (1 + 2 * count * derivatives)))
        solve = partial(self._records.solve, derivatives=derivatives, max_evaluations=self.max_evaluations)
        for rows in (slice(first, first + size) for first in range(0, len(values), size)):
            table, by_name = solve(values[rows])
            found[rows] = table[:, points, self._columns]
            if slopes is not None:
                slopes[rows, :, :, :count] = by_name[:, points, self._columns]

    @cached_property
    def _records(self) -> RecordSolver:
        data, study = self.data, self.data.study
        assert study
        rows = np.where(study.time[data.record] == data.time, data.record, -1)
        samples = Samples(data.group, data.time, rows, data.before_dose, data.collect)
        return RecordSolver(self.system, study, samples, self.names, self.fixed, target=self.target)


def build_predictor(
    system: System,
    target: str,
    data: Dataset,
    names: tuple[str, ...],
    fixed: Mapping[str, float] | None = None,
    sd_columns: Mapping[int, int] | None = None,
) -> Predictor:
    if data.study:
        source = source_of(system, target=target)
        return RecordPredictor(source, data, names, fixed or {}, sd_columns or {}, system=system, target=target)
    needs_undosed = system.doses and (data.before_dose & (data.time + data.delay == 0)).any()
    undosed = source_of(replace(system, doses=()), target=target) if needs_undosed else ""
    return Predictor(source_of(system, target=target), data, names, fixed or {}, sd_columns or {}, undosed)
