"""The amount, the lag and the duration of each dose of the records, for batches of parameter sets.

These are complex numbers, with a last axis for the parameters that they depend on: the real part is the value, and
the imaginary part over `STEP` is the derivative. So plain arithmetic carries the derivatives along.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.batches import STEP
from tkspec.data.records import MODELLED_DURATION, MODELLED_RATE
from tkspec.simulation.pieces import Block, Timetable
from tkspec.spec import Model
from tkspec.spec.model import RECORD_KEYS

# At steady state, each earlier dose that is still due or still running is solved on its own.
MOST_OVERLAPPING = 200


class Fields(NamedTuple):
    """Each is [set, ..., direction]. `at` counts from the dose's own time, or else from the start of its piece."""

    amount: Array
    at: Array
    over: Array


class RecordDoses:
    def __init__(self, model: Model, timetable: Timetable) -> None:
        self.timetable, self.study = timetable, (study := timetable.study)
        self.rows = rows = np.flatnonzero(study.has_dose)
        self.number = np.append(np.where(study.has_dose, study.has_dose.cumsum() - 1, -1), -1)  # by record
        keyed = [number for number, place in enumerate(model.compartments) if place.for_records]
        self.is_keyed = np.isin(study.into[rows], keyed)
        self.first_output = 1 + len(RECORD_KEYS) * np.searchsorted(keyed, study.into[rows[self.is_keyed]])
        lagged = [number for number, place in enumerate(model.compartments) if place.lag]
        with np.errstate(all="ignore"):
            lasts = np.where(study.rate > 0, study.amount / study.rate, 0)
        is_open = np.isin(study.into, lagged) | (np.isin(study.into, keyed) & (study.rate != 0))
        self.ends = np.where(is_open, np.inf, lasts)  # how long after its time a record's dose may act
        # A constant infusion at steady state is one that fills each interval, however long that is.
        self.every = np.where(study.amount > 0, study.interval, timetable.span[study.course])

    def fields(self, solve: Callable[[Array], tuple[Array, Array]], directions: int) -> Fields:
        """For each record that has a dose, and last for none.

        `solve` gives the outputs of `dose_fields` as [set, record, output] for some records, and their derivatives.
        """
        study, rows, keys = self.study, self.rows, np.array([0j, 1, 0, 0])[None, None, :, None]
        if self.is_keyed.any():
            values, slopes = solve(rows[self.is_keyed])
            own = values[..., None] + (1j * STEP * slopes if directions else 0j)
            keys = np.broadcast_to(keys, (len(own), len(rows), len(RECORD_KEYS), own.shape[-1])).copy()
            columns = self.first_output[:, None] + np.arange(len(RECORD_KEYS))
            keys[:, self.is_keyed] = own[:, np.arange(len(columns))[:, None], columns]
        lag, share, duration, modelled = np.moveaxis(keys, 2, 0)
        given, rate, every = (each[rows, None] for each in (study.amount, study.rate, self.every))
        rate = np.where(rate == MODELLED_RATE, modelled, rate) + 0 * share
        with np.errstate(all="ignore"):
            amount = np.where(given > 0, given * share, rate * every)
            is_timed, is_bolus = (study.rate[rows, None] == code for code in (MODELLED_DURATION, 0))
            over = np.where(given > 0, np.where(is_timed, duration, np.where(is_bolus, 0, amount / rate)), every)
        found = np.stack(np.broadcast_arrays(amount, lag * (given > 0), over))
        is_valid = (np.isfinite(found) & (found.real >= 0)).all(0)
        is_steady = study.records.steady[rows, None] > 0
        is_valid &= ~is_steady | ((found[1] + found[2]).real <= MOST_OVERLAPPING * every)
        found = np.where(is_valid, found, np.array([np.nan, 0, 0])[:, None, None, None])
        return Fields(*np.concatenate([found, np.zeros((*found.shape[:2], 1, found.shape[3]))], 2))

    def timed(self, fields: Fields, row: Array, time: Array, instant: Array, begin: Array) -> Fields:
        """For doses [piece, dose]. As in NONMEM, one that has a lag acts before a sample at the time of its arrival."""
        amount, lag, over = (each[:, self.number[row]] for each in fields)
        time, instant, course = time[..., None], instant[..., None], self.study.course[row][..., None]
        arrival = time + lag.real
        arrival = np.where(
            lag.real > 0, np.maximum(arrival - self.timetable.tick_at(arrival, course), instant), instant
        )
        return Fields(amount, arrival - begin[:, None, None] + 1j * lag.imag, over)

    def of_rows(self, fields: Fields, row: Array, begin: Array) -> Fields:
        return self.timed(fields, row, self.study.time[row], self.timetable.instant[row], begin)

    def within(self, fields: Fields, block: Block) -> tuple[Fields, Array]:
        """What is left of each dose when its piece begins, and the state that it goes into."""
        found = self.timed(fields, block.dose_row, block.dose_time, block.dose_instant, block.begin)
        rows = block.dose_row
        if block.earlier.size:
            amount, at, over = self.of_rows(fields, block.earlier, block.begin)
            every = np.where(block.earlier < 0, np.inf, self.every[block.earlier])[..., None]
            count = max(int(((at + over).real / every).max()), 0)
            back = np.where(every < np.inf, every, 0)
            parts = [found, *(Fields(amount, at - number * back, over) for number in range(1, count + 1))]
            found = Fields(*(np.concatenate(each, 2) for each in zip(*parts, strict=True)))
            rows = np.concatenate([rows, *[block.earlier] * count], 1)
        amount, at, over = found
        is_past, left = at.real < 0, at + over
        is_running = is_past & (left.real > 0)
        share = np.where(is_running, left / np.where(is_running, over, 1), ~is_past)
        found = Fields(amount * share, np.where(is_past, 0, at), np.where(is_past, left * is_running, over))
        return found, self.study.into[rows]


def as_data(doses: Fields, into: Array, has_slopes: bool) -> dict[str, Any]:
    """As a solver's `attempt` takes them."""
    found = {key: each[..., 0].real for key, each in zip(("amount", "at", "over"), doses, strict=True)}
    return found | {"into": into} | ({"slopes": np.stack(doses, -1).imag / STEP} if has_slopes else {})
