"""`surface`: the sum of squares over two parameters, Zitko's SUSQ surface."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.compiler import choose_target, system_of
from tkspec.data import DataLike, Origin, ReadingOptions, Table, read_table
from tkspec.display import Displayed
from tkspec.errors import Message, TkspecError, either, option, suggest
from tkspec.fitting.column_matching import purpose_of
from tkspec.fitting.dataset import Dataset, read_dataset
from tkspec.fitting.error_choice import least_squares
from tkspec.fitting.free_parameters import check_names, listed
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.objective import Objective
from tkspec.fitting.options import Progress, deviation_column
from tkspec.fitting.predictor import Prediction, build_predictor
from tkspec.fitting.record_dataset import read_any
from tkspec.simulation.run import run
from tkspec.simulation.time_grid import Times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides

_MOST_POINTS = 1001


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(Displayed):
    """The sum of squares on a grid of two parameters.

    Attributes:
        axes: The values of each of the two parameters.
        ssr: `ssr[i, j]` is for value i of the first parameter and value j of the second. NaN where there is none.
        minimum: The two values at the lowest point of the grid.
        minimum_ssr: The sum of squares there.
        centre: The model's own two values.
        log: Whether the axes are logarithmic.
        against: What the curves were compared with, in words.
        series: The states and outputs that were compared.
        n: The number of values compared.
        weights: The weights that were asked for.
        warnings: Why a number may not be trusted.
        notes: What was left out, converted or assumed.
        model: The model, with `parameters` put in.
    """

    axes: dict[str, Array]
    ssr: Array
    minimum: dict[str, float]
    minimum_ssr: float
    centre: dict[str, float]
    log: bool
    against: str
    series: tuple[str, ...]
    n: int
    weights: str
    warnings: tuple[Message, ...]
    notes: tuple[Message, ...]
    model: Model = field(repr=False)


def surface(
    model: ModelLike,
    data: DataLike | None = None,
    *,
    vary: str | Iterable[str],
    parameters: Overrides | None = None,
    hold: Overrides | None = None,
    span: float = 0.5,
    range: Mapping[str, tuple[float, float]] | None = None,
    points: int = 41,
    log: bool = False,
    times: Times = None,
    series: str | Iterable[str] | None = None,
    weights: str = "none",
    map: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    origin: Origin | None = None,
    date_order: str | None = None,
    progress: Progress | None = None,
) -> Surface:
    """Map the sum of squares on a grid of two parameters.

    Args:
        model: A model, a path or the name of a bundled model.
        data: A table, in any form that `read_data` takes. Default: the model's own curve.
        vary: The two parameters.
        parameters: Values that replace the model's own, in its own curve too.
        hold: Values that replace the model's own on the surface alone.
        span: The share of its own value by which each parameter varies, either way.
        range: For a varied parameter, its lowest and highest value, in place of `span`.
        points: The number of values of each parameter.
        log: Whether the values are spaced logarithmically.
        times: Without `data`, the times at which curves are compared. Default: the model's.
        series: Without `data`, what is compared. Default: the outputs, or else the states.
        weights: `none`, `relative`, `log`, `per-series`, or the name of a column of standard deviations.
        map: For a column, the model's name for it, or `time`, or `-` to leave it out.
        sheet: The workbook's sheet, by name or by its number from 1.
        decimal: The table's decimal mark, `.` or `,`, where its numbers leave it open.
        encoding: The table's text encoding, such as `cp1252`.
        origin: The date or the clock time at which the model starts. Default: the first in the table.
        date_order: `dmy`, `mdy` or `ymd`, where dates such as 01/03/2024 leave it open.
        progress: Called with the number of steps done and their total.

    Returns:
        The grid, its sums of squares and its lowest point.

    Example:
        >>> import tkspec
        >>> tkspec.surface("ocm", vary="k1,k2", points=3).minimum
        {'k1': 100.0, 'k2': 0.5}
    """
    loaded, names, messages = resolve(model, parameters), tuple(listed(vary)), MessageLog()
    hold, range, map = {} if hold is None else dict(hold.items()), range or {}, map or {}
    _check_names(names, hold, range)
    reading = ReadingOptions(sheet=sheet, decimal=decimal, encoding=encoding, origin=origin, date_order=date_order)
    observed = _compared(loaded, data, reading, map, deviation_column(weights), times, series, messages)
    check_names(loaded, [*names, *hold], observed.settings)
    held = {name: each.value for name, each in resolve(loaded, hold).parameters.items() if name in hold}
    axes = {name: _axis(name, loaded.parameters[name].value, range.get(name), span, points, log) for name in names}
    system = system_of(loaded)
    target, errors = (
        choose_target(system, "auto", points**2, observed.time.max()),
        least_squares(observed, weights, messages),
    )
    objective = Objective(build_predictor(system, target, errors.data, names, held), errors)
    grid = np.stack(np.meshgrid(*axes.values(), indexing="ij"), -1)
    ssr = _sums_of_squares(objective, grid, progress, messages)
    lowest = np.unravel_index(np.nanargmin(ssr), ssr.shape)
    return Surface(
        axes=axes,
        ssr=ssr,
        minimum=dict(zip(names, grid[lowest].tolist(), strict=True)),
        minimum_ssr=float(ssr[lowest]),
        centre={name: loaded.parameters[name].value for name in names},
        log=log,
        against="the model's own curve" if data is None else "the data",
        series=tuple(objective.data.series),
        n=len(objective.data),
        weights=weights,
        warnings=tuple(messages.warnings),
        notes=tuple(messages.notes),
        model=loaded,
    )


def _compared(
    model: Model,
    data: DataLike | None,
    reading: ReadingOptions,
    map: Mapping[str, str],
    deviation: str | None,
    times: Times,
    series: str | Iterable[str] | None,
    messages: MessageLog,
) -> Dataset:
    """The data, or else the model's own curve, which is not what a sample would show of it."""
    if data is None:
        reading.refuse("there are no data", "Give data, or leave it out.")
        if map or deviation:
            cause = f"{option('map')}, and weights from a column, need data"
            raise TkspecError(cause, fix="Give data, or remove them.", code="conflicting-options")
    elif times is not None or series is not None:
        cause = f"{option('times')} and {option('series')} apply only where there are no data"
        raise TkspecError(cause, fix="Remove them.", code="conflicting-options")
    if data is None:
        curve = _own_curve(model, times, series)
        return read_dataset(replace(model, observations={}), curve, {}, None, False, messages)
    table = read_table(data, reading, purpose_of([model], map, deviation))
    return read_any(model, table, map, deviation, False, messages)


def _check_names(varied: tuple[str, ...], held: Iterable[str], ranged: Iterable[str]) -> None:
    if len(varied) != 2 or varied[0] == varied[1]:
        fix = f"For example: {option('vary', 'k2,k4')}"
        raise TkspecError("a surface needs two different parameters", fix=fix, code="bad-option")
    if stray := [name for name in ranged if name not in varied]:
        raise TkspecError(
            f"'{stray[0]}' is not varied, so it has no {option('range')}",
            fix=f"Give it a value with {option('hold')}.",
            code="conflicting-options",
        )
    if stray := [name for name in held if name in varied]:
        raise TkspecError(
            f"'{stray[0]}' is varied, so it cannot be held",
            fix=f"Give its values with {option('range')}.",
            code="conflicting-options",
        )


def _sums_of_squares(objective: Objective, grid: Array, progress: Progress | None, messages: MessageLog) -> Array:
    ssr = np.empty(grid.shape[:2])
    for done, sets in enumerate(grid):
        if progress:
            progress(done, len(grid))
        predicted = objective.predictor.predict(sets).value
        usable = Prediction(np.where((predicted > 0) | ~objective.errors.is_log, predicted, np.nan))
        with np.errstate(all="ignore"):
            ssr[done] = np.sum(objective.errors.residuals(usable, sets) ** 2, -1)
    ssr[np.isinf(ssr)] = np.nan
    if (missing := int(np.isnan(ssr).sum())) == ssr.size:
        raise TkspecError(
            "the sum of squares has no value anywhere on this grid",
            fix=f"Check {option('range')} and {option('weights')}.",
            code="not-finite",
        )
    if missing:
        messages.warn(f"the sum of squares has no value at {missing} of the {ssr.size} points", code="not-finite")
    return ssr


def _own_curve(model: Model, times: Times, series: str | Iterable[str] | None) -> Table:
    known = (*model.states, *model.outputs)
    chosen = ([] if series is None else listed(series)) or model.outputs or model.states
    for name in chosen:
        if name not in known:
            raise TkspecError(
                f"the model has no state or output '{name}'", fix=suggest(name, known), code="unknown-name"
            )
    curve = run(model, times)
    columns = {"t": curve.times} | {name: curve[name] for name in chosen}
    return Table("<curve>", columns, {}, "t", np.arange(1, len(curve.times) + 1))


def _axis(name: str, value: float, given: tuple[float, float] | None, span: float, points: int, log: bool) -> Array:
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise TkspecError(
            f"{option('points')} cannot be {points!r}",
            fix=f"Give a whole number from 2 to {_MOST_POINTS}.",
            code="bad-option",
        )
    if not 0 < span < math.inf:
        raise TkspecError(
            f"{option('span')} cannot be {span!r}", fix="For 50% either way, give 0.5.", code="bad-option"
        )
    low, high = given or sorted((value / (1 + span) if log else value * (1 - span), value * (1 + span)))
    if not -math.inf < low < high < math.inf or (log and low <= 0):
        example = either(f"--range {name}=LOW:HIGH", f"range={{{name!r}: (low, high)}}")
        raise TkspecError(
            f"'{name}' cannot run from {low:g} to {high:g}" + (" on a logarithmic scale" if log else ""),
            fix=f"Give its lowest and highest value: {example}",
            code="bad-option",
        )
    return np.geomspace(low, high, points) if log else np.linspace(low, high, points)
