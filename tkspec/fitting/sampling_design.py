"""Signs that the samples were not taken as the model reads them: troughs as peaks, and daily excreta as totals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.data.headings import per_time
from tkspec.data.wording import in_rows
from tkspec.expressions import symbol
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.predictor import Predictor
from tkspec.system import System
from tkspec.system.definitions import needed


def check_design(system: System, predictor: Predictor, start: Array, messages: MessageLog) -> None:
    _check_troughs(system, predictor, start, messages)
    _check_collections(system, predictor, start, messages)


def _check_troughs(system: System, predictor: Predictor, start: Array, messages: MessageLog) -> None:
    data, observations = predictor.data, system.model.observations
    unstated = [name for name in data.series if name not in observations or observations[name].before_dose is None]
    if not system.doses or not unstated or data.study:  # in records, the order of the rows tells
        return
    early = replace(data, before_dose=data.time > 0)
    after, before = (each.predict(start[None]).value[0] for each in (predictor, predictor.on(early)))
    jumps = after - before > 1e-4 * abs(after)
    if any(dose.steady_state for dose in system.doses):  # time 0 is then one dose among many
        jumps |= _is_low_at_start(data.time, data.value, after)
    for name in unstated:
        if len(at := data.series[name][jumps[data.series[name]]]):
            messages.warn(
                f"{name} was sampled at the time of a dose ({in_rows(data.row[at].tolist())}), and is read just after "
                f"that dose; for troughs, add 'observations: {{{name}: {{before_dose: true}}}}', or else 'false'",
                code="sample-at-dose",
            )


def _is_low_at_start(time: Array, observed: Array, predicted: Array) -> Array:
    """The samples at time 0 for which the model has its highest value, though a later measurement is far higher."""
    return (time == 0) & (predicted >= predicted.max()) & (1.5 * observed < observed.max())


def _check_collections(system: System, predictor: Predictor, start: Array, messages: MessageLog) -> None:
    data, states = predictor.data, {state.symbol for state in system.states}
    sinks = {system.states[index].symbol for index in system.sinks}
    for name, at in data.series.items() if sinks else ():
        parts = needed([symbol(name)], system.definitions) & states
        if not parts or not parts <= sinks or data.collect[at].any():
            continue
        predicted = predictor.predict(start[None]).value[0]
        courses = (at[data.group[at] == group] for group in np.unique(data.group[at]))
        falls = any(_kept(data.time[at], data.value[at]) < 0.6 * _kept(data.time[at], predicted[at]) for at in courses)
        unit = data.units.get(name, "")
        if falls or (name in system.model.states and per_time(unit)):
            messages.warn(
                f"the model's {name} adds up from time 0, but the data {'fall' if falls else f'are in {unit}'}; "
                f"for samples collected over a day, add 'observations: {{{name}: {{collect: 24 h}}}}'",
                code="cumulative-series",
            )


def _kept(time: Array, values: Array) -> float:
    """The mean at the last time, as a share of the highest mean."""
    when = np.unique(time, return_inverse=True)[1]
    means = np.bincount(when, values) / np.bincount(when)
    return float(means[-1] / means.max()) if means.max() > 0 else 1.0
