"""How high and low a model's own run goes: peaks, troughs, time above a threshold, and the highest moving average."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tkspec.endpoints.curve_search import Curves
from tkspec.endpoints.panels import Spans
from tkspec.endpoints.parameter_sets import SEARCHED_REPEATS, ParameterSets
from tkspec.endpoints.totals import Totals
from tkspec.endpoints.values import Cause, EndpointValues
from tkspec.symbolic.steady_state import Array


@dataclass(frozen=True)
class Peak:
    """A peak, a trough or a highest average.

    `time` is None where the value is only approached. For a moving average, it is when the window opens.
    """

    value: float | None
    time: float | None


def peaks_of(
    sets: ParameterSets, spans: Spans, curves: Curves, tie: float = 0.0, takes_last: bool = False
) -> tuple[Array, Array]:
    """Each curve's highest value and its time. `spans` run from event to event."""
    # An integrator's error must not choose among like peaks, such as those at which an event fires.
    highest, when = curves.extremes(tie=tie if sets.is_exact else 10 * curves.precision, takes_last=takes_last)
    start, first = spans.low[spans.firsts, None], curves.values[0, curves.firsts]
    if not sets.is_exact:
        # Just after the start, an output such as ln(x / x0) / t is mostly rounding.
        length, slack = np.add.reduceat(spans.high - spans.low, spans.firsts)[:, None], 1e3 * curves.precision
        is_start = (when - start <= slack * length) & np.isclose(first, highest, rtol=slack, atol=0)
        return np.where(is_start, first, highest), np.where(is_start, start, when)
    when = np.where(first >= highest - 10 * curves.precision * abs(highest), start, when)
    # A curve that rises to a plateau rounds to it at a time with no meaning. It truly rises until the next event.
    owner, column = np.arange(len(when))[:, None], np.arange(when.shape[1])
    span = spans.locate(owner, np.where(np.isnan(when), start, when))
    low, high = spans.low[span], spans.high[span]
    last = np.maximum(curves.spans.locate(owner, np.maximum(np.nextafter(high, 0), low)), 0)
    level = highest - 10 * curves.precision * abs(highest)
    stays = sets.is_analytic & (curves.values[-1, last, column] >= level) & (when > low)
    is_flat = curves.values[0, curves.spans.locate(owner, low), column] >= level
    is_plateau = curves.values[-2, last, column] >= level
    return highest, np.where(stays & is_flat, low, np.where(stays & is_plateau, high, when))


class RunSearch:
    """The run up to `totals.until`. Without one, it goes on until all has settled, which stands for infinity."""

    def __init__(self, sets: ParameterSets, totals: Totals, levels: Array | None, window: float | None) -> None:
        self.sets, self.totals, self.levels, self.window = sets, totals, levels, window
        self.long_run = long_run = totals.long_run if totals.until is None else None
        self.is_known, is_searched = np.ones(sets.shape, bool), sets.repeats <= SEARCHED_REPEATS
        if long_run:
            end = 1.5 * (long_run.last_event + long_run.settling_time + 4 * (long_run.period + (window or 0)))
            is_searched = is_searched & (end <= SEARCHED_REPEATS * long_run.shortest_interval)
            self.is_known &= long_run.throughout(np.ones((long_run.balance.count, 1), bool)).T
        self.end = sets.each(np.where(is_searched, end if long_run else totals.until, 0.0))
        self.causes = [((sets.repeats > SEARCHED_REPEATS), Cause.LIMIT)]
        self.is_known &= is_searched[:, None]
        self.causes.append((~self.is_known.T, Cause.NEEDS_UNTIL))

    @cached_property
    def instants(self) -> Array:
        return self.sets.instants(self.end)

    @cached_property
    def spans(self) -> Spans:
        return Spans.between(self.instants, np.zeros(self.sets.count), self.end)

    @cached_property
    def curves(self) -> Curves:
        floor = np.inf if self.levels is None else np.where(abs(self.levels) > 0, abs(self.levels), np.inf)
        return self.sets.curves(self.spans, self.is_known, floor=floor)

    def enter(self, found: EndpointValues, wanted: Collection[str]) -> None:
        causes = [*self.causes, (~self.curves.is_followed.T, Cause.NOT_FOLLOWED)]

        def enter_pair(key: str, values: Array, times: Array, cause: Cause) -> None:
            found.enter(key, values.T, *causes, cause)
            found.enter(f"{key}_time", times.T, *causes, (np.isnan(values.T), cause), Cause.NO_PEAK_TIME)

        if "peak" in wanted or "peak_time" in wanted:
            enter_pair("peak", *self._peaks(self.spans, self.curves), Cause.NO_PEAK)
        if "trough" in wanted or "trough_time" in wanted:
            enter_pair("trough", *self._troughs(), Cause.NO_TROUGH)
        if self.window is not None and ("highest_average" in wanted or "highest_average_time" in wanted):
            enter_pair("highest_average", *self._highest_averages(self.window), Cause.NO_PEAK)
        if self.levels is not None and "time_above" in wanted:
            is_unfit = np.isnan(self.levels)[:, None]
            times = np.where(is_unfit, np.nan, self._time_above(self.levels).T)
            found.enter("time_above", times, (is_unfit, Cause.UNIT_MISMATCH), *causes, Cause.NEEDS_UNTIL)

    def _peaks(self, spans: Spans, curves: Curves, is_average: bool = False) -> tuple[Array, Array]:
        long_run = self.long_run
        if any(dose.steady_state for dose in self.sets.system.doses) or (long_run and long_run.period.any()):
            highest, when = peaks_of(self.sets, spans, curves, 1e-10)
        elif is_average and self.sets.is_exact:
            # Rounding hides which of several like windows is the highest. As doses accumulate, it is the last.
            highest, when = peaks_of(self.sets, spans, curves, curves.precision, takes_last=True)
        else:
            highest, when = peaks_of(self.sets, spans, curves)
        if not long_run:
            return highest, when
        period = long_run.period[:, None]
        is_final = (_tail(curves, 1) >= highest - 1e-9 * abs(highest)) & (when > 0)
        is_early = (period > 0) & (when <= (long_run.last_event[:, None] + period) * (1 + 1e-14))
        highest = np.where(is_final & ~np.isfinite(self._limit), np.nan, highest)
        return highest, np.where((is_final & ~is_early) | np.isnan(highest), np.nan, when)

    def _troughs(self) -> tuple[Array, Array]:
        """The bottom of the last dip. Where inputs repeat for ever, it is the lowest value once all has settled."""
        curves, last = self.curves, self.curves.spans[self.curves.lasts]
        is_dosed = any(dose.every != 0 for dose in self.sets.system.doses) and not self.long_run
        lowest, when = curves.extremes(-1, curves.last_dips(is_dosed & (last.low == last.high)))
        if self.long_run and self.long_run.period.any():
            is_periodic = np.isfinite(lowest) & (when >= 0.5 * self.end[:, None])
            settled = np.where(np.isfinite(self._limit), _tail(curves, -1), np.nan)
            return np.where(is_periodic, settled, lowest), np.where(is_periodic, np.nan, when)
        return lowest, when

    def _time_above(self, threshold: Array) -> Array:
        curves = self.curves
        total = curves.time_above(threshold)
        if self.long_run:
            is_rising = ~np.isfinite(self._limit) & (curves.final > curves.values[0, curves.lasts] * (1 + 1e-12))
            # A curve that tends to the threshold itself rounds to it at a time that has no meaning.
            is_undecided = np.isclose(self._limit, threshold, rtol=1e-12, atol=0) & (total > 0)
            total[(_tail(curves, 1) > threshold) | is_rising | is_undecided] = np.nan
        return total

    def _highest_averages(self, window: float) -> tuple[Array, Array]:
        def averages(sets: Array, opens: Array) -> Array:
            return (self.curves.integrals(sets, opens + window) - self.curves.integrals(sets, opens)) / window

        instants = np.hstack([self.instants, self.instants - window])
        spans = Spans.between(instants, np.zeros(self.sets.count), self.end - window)
        # The difference of two integrals is the less certain, the more windows have gone before.
        precision = max(self.curves.precision, 1e-12)
        return self._peaks(
            spans, self.sets.curves(spans, self.curves.is_followed, averages, precision), is_average=True
        )

    @cached_property
    def _limit(self) -> Array:
        """Of each curve, or its mean over a period; not finite if it has none."""
        assert self.long_run
        return self.totals.limit(self.long_run.endless).T


def _tail(curves: Curves, sign: int) -> Array:
    """Each curve's extreme once all has settled."""
    return curves.extremes(sign, curves.since(0.75 * curves.spans.high[curves.lasts]))[0]
