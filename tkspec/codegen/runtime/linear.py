"""Exact solution of a linear system across its events, by either propagator."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value, about, as_columns, at_least_zero, pick, stack
from tkspec.codegen.runtime.protocols import Propagator
from tkspec.codegen.runtime.recurrence import Recurrence
from tkspec.codegen.runtime.schedule import Input, Schedule, between


class LinearSystem:
    """The states and, after them, the sources that feed them. Between events, all follow x' = A x.

    The states in `accumulators` get nothing from the doses before time 0.
    """

    threaded = True

    def __init__(
        self,
        initial: Sequence[Value],
        inputs: Sequence[Input],
        propagator: Propagator,
        accumulators: Sequence[int] = (),
    ) -> None:
        self.initial, self.inputs, self.propagator = stack(initial), inputs, propagator
        self.count, self.accumulators, self.recurrence = len(initial), accumulators, Recurrence(propagator)

    def sets_per_block(self, times: Array, directions: int) -> int:
        events = sum(len(each.events(times[-1], self.propagator.fastest)[0]) for each in self.inputs)
        # On equally spaced times a small model's recurrence keeps to the cache by itself.
        is_even = self.propagator.size <= 4 and len(times) > 20 and np.ptp(np.diff(times)) < 1e-14 * times[-1]
        return max(1, self.propagator.sets_per_block(len(times) // (3 if is_even else 1) + events))

    def states(self, times: Array, out: Array) -> None:
        schedule, _, starts = self._at_events(times[-1].max())
        self.recurrence.finite_times = 0
        self._from_events(starts, *schedule.locate(times), out, integral=False)
        if self.recurrence.finite_times < len(times):
            _check_finite(out)

    def integrals(self, times: Array, out: Array) -> None:
        schedule, _, starts = self._at_events(times[-1].max())
        row, elapsed = schedule.locate(times)
        self._from_events(starts, row, elapsed, out, integral=True)
        if len(schedule.time) > 1:
            pieces = self._after(starts[:, :-1], schedule.gaps(), self.count, integral=True)
            out += pick(np.concatenate([np.zeros_like(pieces[:, :1]), pieces.cumsum(1)], 1), row)
        _check_finite(out)

    def collected(self, times: Array, out: Array, duration: float, sinks: Sequence[int]) -> None:
        """The states, had the sinks been emptied `duration` earlier. A difference of totals would cancel."""
        schedule, _, starts = events = self._at_events(times[-1].max())
        (row, elapsed), (last, final) = (
            schedule.locate(np.maximum(times - duration, 0)),
            schedule.locate(times),
        )
        state = self._after(pick(starts, row), elapsed)
        state[list(sinks)] *= as_columns(times < duration)
        left = as_columns(np.minimum(times, duration))
        gaps = np.concatenate([schedule.gaps(), np.zeros_like(schedule.time[:1])])
        while (moving := row < last).any():
            moved = self._after(state, np.where(moving, at_least_zero(pick(gaps, row) - elapsed), 0.0))
            row, elapsed, left = row + moving, np.where(moving, 0.0, elapsed), np.where(moving, final, left)
            state = np.where(moving, self._enter(moved, row, events, sinks), state)
        out[:] = self._after(state, left, self.count)
        _check_finite(out)

    def instants(self, until: float) -> Array:
        return Schedule(self.inputs, until, 0.0).time

    def _enter(self, state: Array, row: Array, events: tuple[Schedule, Array, Array], sinks: Sequence[int]) -> Array:
        """While collecting: what the schedule's `row` makes of the `state` just before it, which it may overwrite."""
        state[self.count :] = 0
        return pick(events[1], row) + state

    def history(self, initial: Array) -> Array:
        """`initial`, and what is left of the doses before time 0."""
        for each in self.inputs:
            initial = each.with_history(initial, self._after, self.propagator.size, self.accumulators)
        return initial

    def _fed(self, schedule: Schedule, brought: Array) -> Array:
        """What the sources bring to the states from each event to the next."""
        feeding = brought[:, :-1].copy()
        feeding[: self.count] = 0
        return self._after(feeding, schedule.gaps(), self.count)

    def _after(self, start: Array, elapsed: Array, rows: int = 0, integral: bool = False) -> Array:
        sets = max(start.shape[2], elapsed.shape[1], self.propagator.sets)
        dtype = np.result_type(start, elapsed, self.propagator.dtype)
        out = np.zeros((rows or self.propagator.size, len(elapsed), sets), dtype)
        if start.any():
            self._from_events(start, None, elapsed, out, integral)
        return out

    def _at_events(self, horizon: float) -> tuple[Schedule, Array, Array]:
        """The schedule, what each event brings, and all states and sources just after each event."""
        schedule = Schedule(self.inputs, horizon, self.propagator.fastest)
        if not self.inputs:
            return schedule, self.initial[:, None], self.initial[:, None]
        brought = schedule.table(self.history(self.initial), self.propagator.size)
        if len(schedule.time) == 1:
            return schedule, brought, brought
        fed = self._fed(schedule, brought)
        starts = np.empty((*brought.shape[:2], fed.shape[2]), fed.dtype)
        starts[:] = brought
        starts[: self.count, 1:] += fed
        self._accumulate(starts[: self.count], schedule.time, schedule.residual)
        return schedule, brought, starts

    def _accumulate(self, arrivals: Array, time: Array, residual: Array, stretch: Array | None = None) -> None:
        """Turn what arrives at each event into the total there, in place. Each numbered `stretch` has its own.

        Events are summed in pairs, then pairs of pairs. The work is linear in their number, needs no
        loop over them, and its rounding grows only with their logarithm.
        """

        def carry(first: int) -> None:
            source, target = slice(first, -1, 2), slice(first + 1, None, 2)
            if len(time) > first + 1 and arrivals[:, source].any():
                elapsed = between(time[source], residual[source], time[target], residual[target])
                carried = arrivals[:, source]
                if stretch is not None:
                    carried = carried * (stretch[source] == stretch[target])[:, None]
                arrivals[:, target] += self._after(carried, elapsed, self.count)

        carry(0)
        if len(time) > 3:
            self._accumulate(arrivals[:, 1::2], time[1::2], residual[1::2], None if stretch is None else stretch[1::2])
        carry(1)

    def _from_events(self, starts: Array, row: Array | None, elapsed: Array, out: Array, integral: bool) -> None:
        """Advance from `starts[:, row]`, or from each of `starts` if there is no `row`, in cache-sized pieces."""
        # Times after the same event share their start, which saves most of the work, unless they are few.
        if row is None or row.shape[1] > 1 or row[-1, 0] - row[0, 0] > out[0].size // 1000:
            for piece in self._pieces(0, len(elapsed), out.shape[2]):
                start = starts[:, piece] if row is None else pick(starts, row[piece])
                self.propagator.advance(start, elapsed[piece], out[:, piece], integral)
            return
        changes = np.flatnonzero(row[1:, 0] != row[:-1, 0]) + 1 if row[-1, 0] > row[0, 0] else ()
        for first, end in pairwise([0, *changes, len(row)]):
            start = starts[:, row[first, 0], None]
            if integral or not self.recurrence.advance(start, elapsed[first:end], out[:, first:end]):
                for piece in self._pieces(first, end, out.shape[2]):
                    self.propagator.advance(start, elapsed[piece], out[:, piece], integral)

    def _pieces(self, first: int, end: int, sets: int) -> list[slice]:
        length = self.propagator.times_per_block(sets)
        return [slice(begin, min(begin + length, end)) for begin in range(first, end, length)]


def _check_finite(values: Array) -> None:
    if not abs(values.sum()) < np.inf and (is_lost := ~np.isfinite(values.sum((0, 1)))).any():
        raise about(is_lost, "the solution overflows for these parameter values and times")
