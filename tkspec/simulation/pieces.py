"""Cut dose records into pieces that a solver takes in one call: from a known state, under constant parameters.

Rows at one time act in order. So each dose among them acts one tick later than the rows above it, and each row is
read at the tick of the last dose so far. A tick is far more than rounding, and far less than any sample shows.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.simulation.study import Study

TICK = 2.0**-44  # as a share of the time
_MOST_DOSES = 2_000_000
_FEW_PIECES = 200


class Samples(NamedTuple):
    """What is to be read. A sample that is no record has the `row` -1, and is read after the doses of its time."""

    course: Array
    time: Array
    row: Array
    is_trough: Array  # whether it is read before all doses of its time
    collect: Array  # its duration, or 0


class Block(NamedTuple):
    """Pieces that are solved together, after those that they start from. Short lists are padded."""

    row: Array  # [piece]: the record whose covariates hold
    begin: Array
    parent: Array  # the reading that it starts from, or -1
    steady: Array  # the record whose steady state is added to that, or -1
    is_emptied: Array  # whether its sinks start at 0
    times: Array  # [piece, slot]
    readings: Array  # the number of each, or -1
    dose_row: Array  # [piece, dose]: its record, or -1
    dose_time: Array  # before any lag
    dose_instant: Array  # with its ticks, for a dose that has no lag
    earlier: Array  # [piece, slot]: the records at steady state whose earlier doses may still act, or -1


class Timetable:
    """A stage is a run of rows with the same covariates, and with no reset or steady state but in its first.

    As in NONMEM, the time up to a row passes under the covariates of that row. `varying` are those that matter
    between doses. A model that `has_clock` cannot start before time 0.
    """

    def __init__(self, study: Study, varying: Collection[str], has_clock: bool) -> None:
        self.study, records, time, rows = study, study.records, study.time, np.arange(len(study.time))
        first = study.first_rows
        self.span = np.maximum.reduceat(abs(time), first)
        self.span[self.span == 0] = 1
        self.least = np.maximum(-time[first], 1e-6 * self.span)
        self.tick = self.tick_at(time, study.course)
        is_first, restarts = np.isin(rows, first), records.is_reset | (records.steady == 1)
        counted = study.has_dose.cumsum()
        same = np.maximum.accumulate(np.where(is_first | (np.diff(time, prepend=time[0]) != 0), rows, 0))
        rank = counted - (counted - study.has_dose)[same]
        self.instant, self.last_rank = time + rank * self.tick, rank.max() + 2

        changes = np.zeros(len(rows), bool)
        for name in varying:
            changes[1:] |= np.diff(study.covariates[name]) != 0
        is_fresh, adds = is_first | restarts, study.has_dose & (records.steady == 2)
        fresh_at = np.where(restarts, time, np.minimum(time, 0))
        if has_clock:  # the model's own inputs at that time are to act after a reset
            fresh_at = np.where(fresh_at > 0, fresh_at - self.tick / 2, 0)
        plain, added = np.flatnonzero(is_fresh | changes), np.flatnonzero(adds)
        begin = np.where(is_fresh, fresh_at, np.roll(self.instant + self.tick / 2, 1))[plain]
        steady = np.where(study.has_dose & (records.steady == 1), rows, -1)[plain]
        order = np.argsort(np.append(2 * plain, 2 * added + 1))
        self.row = np.append(plain, added)[order]
        self.begin = np.append(begin, (self.instant - self.tick / 2)[added])[order]
        self.steady = np.append(steady, added)[order]
        self.is_fresh = np.append(is_fresh[plain], np.zeros(len(added), bool))[order]
        self.opening = np.maximum.accumulate(np.where(self.is_fresh, np.arange(len(order)), 0))
        self.stage_of_row = self.row.searchsorted(rows, "right") - 1
        self._list_doses()

    def tick_at(self, time: Array, course: Array) -> Array:
        return TICK * np.maximum(abs(time), self.least[course])

    def _list_doses(self) -> None:
        """Each dose on its own, in the order of the records. Those past a course's last record act on curves alone."""
        study, rows = self.study, np.flatnonzero(self.study.has_dose & (self.study.amount > 0))
        interval, reach = study.interval[rows], 2 * self.span[study.course[rows]] - study.time[rows]
        counts = 1 + np.minimum(study.records.added[rows], reach // np.where(interval > 0, interval, np.inf))
        if counts.sum() > _MOST_DOSES:
            cause = f"the records give {counts.sum():.3g} doses, past the limit of {_MOST_DOSES:,}"
            is_most = np.arange(len(study.time)) == rows[counts.argmax()]
            study.records.refuse(is_most, "ADDL", cause, "Check II and ADDL, or use SS.", "limit")
        counts = counts.astype(int)
        self.dose_row = row = rows.repeat(counts)
        number = np.arange(len(row)) - (counts.cumsum() - counts).repeat(counts)
        self.dose_time = time = study.time[row] + number * study.interval[row]
        # An added dose comes after all rows of its time.
        later = time + self.last_rank * self.tick_at(time, study.course[row])
        self.dose_instant = np.where(number == 0, self.instant[row], later)

    def locate(self, samples: Samples) -> tuple[Array, Array]:
        """Each sample's stage and instant."""
        study, row = self.study, samples.row.copy()
        instant = self.instant[row]
        if len(free := np.flatnonzero(row < 0)):
            course, time = samples.course[free], samples.time[free]
            keys, first = study.course + 1j * study.time, study.first_rows
            above = keys.searchsorted(course + 1j * time, "right") - 1
            below = np.minimum(above + 1, np.append(first[1:], len(keys))[course] - 1)
            is_start, is_on = above < first[course], study.time[above] == time
            # Between two rows the covariates are those of the later, but its reset or steady state is yet to come.
            stage = self.row.searchsorted(below)
            stage = np.minimum(stage, len(self.row) - 1)
            opens = (self.row[stage] == below) & (
                is_start | (~is_on & ~self.is_fresh[stage] & (self.steady[stage] < 0))
            )
            stages = self.stage_of_row[row]
            stages[free] = np.where(opens, stage, self.stage_of_row[above])
            instant[free] = time + (self.last_rank + 1) * self.tick_at(time, course)
        else:
            stages = self.stage_of_row[row]
        return stages, np.where(samples.is_trough, samples.time, instant)


class Pieces:
    """The pieces that some samples need. The first readings are the samples, and the rest link piece to piece.

    `ends` has for each record how long after its time a dose may still act.
    """

    def __init__(self, timetable: Timetable, samples: Samples, ends: Array, may_shift: bool) -> None:
        self.timetable, self.ends, self.may_shift = timetable, ends, may_shift
        stage, instant = timetable.locate(samples)
        # The stages are the first pieces. A collection adds pieces of its own.
        count = len(timetable.row)
        self.stage, self.begin = list(range(count)), timetable.begin.tolist()
        self.previous = np.where(timetable.is_fresh, -1, np.arange(count) - 1).tolist()
        piece = stage.copy()
        for index in np.flatnonzero(samples.collect).tolist():
            piece[index] = self._collection(samples, index, stage[index])
        level, is_needed = [0] * len(self.stage), np.zeros(len(self.stage), bool)
        is_needed[piece] = True
        for number, previous in reversed(list(enumerate(self.previous))):
            is_needed[previous] |= previous >= 0 and is_needed[number]
        for number, previous in enumerate(self.previous):
            level[number] = level[previous] + 1 if previous >= 0 else 0
        begin, before = np.array(self.begin), np.array(self.previous)
        linked = np.flatnonzero(is_needed & (before >= 0))
        self.parent = np.full(len(begin), -1)
        self.parent[linked] = len(piece) + np.arange(len(linked))
        piece = np.append(piece, before[linked])
        self.instant, self.count = np.maximum(np.append(instant, begin[linked]), begin[piece]), len(piece)
        self.blocks = list(self._blocks(piece, np.array(level), is_needed))

    def _collection(self, samples: Samples, index: int, last: int) -> int:
        """A side branch that starts with empty sinks when the collection opens. Gives its last piece."""
        table, opening = self.timetable, samples.time[index] - samples.collect[index]
        first, tick = table.opening[last], table.tick_at(samples.time[index], samples.course[index])
        if opening < table.begin[first] - tick:
            if table.steady[first] >= 0 and samples.row[index] >= 0:
                is_early = np.arange(len(table.instant)) == samples.row[index]
                cause = "a collection opens before the record that sets the steady state"
                table.study.records.refuse(is_early, "TIME", cause, "Put that record one interval earlier, with ADDL.")
            return last
        opening += (table.last_rank + 1.5) * tick
        piece = first + max(table.begin[first : last + 1].searchsorted(opening, "right") - 1, 0)
        for number, stage in enumerate(range(piece, last + 1)):
            self.stage.append(stage)
            self.begin.append(table.begin[stage] if number else opening)
            self.previous.append(piece)
            piece = len(self.stage) - 1
        return piece

    def _blocks(self, piece: Array, level: Array, is_needed: Array) -> Iterator[Block]:
        table, stage, begin = self.timetable, np.array(self.stage), np.array(self.begin)
        order = np.lexsort((self.instant, piece))
        edges = piece[order].searchsorted(np.arange(len(stage) + 1))
        is_emptied = (np.arange(len(stage)) >= len(table.row)) & (np.array(self.previous) < len(table.row))
        closing = np.append(table.row[table.is_fresh][1:], len(table.instant))[table.is_fresh.cumsum() - 1]
        spans = table.dose_row.searchsorted(np.column_stack([table.row[table.opening], closing]))
        reach, has_steady = table.dose_instant + self.ends[table.dose_row], (table.steady >= 0).any()
        readings, doses, earlier = {}, {}, {}
        for number in np.flatnonzero(is_needed).tolist():
            own, (low, high) = stage[number], spans[stage[number]]
            readings[number] = order[edges[number] : edges[number + 1]]
            end = self.instant[readings[number][-1]]
            doses[number] = low + np.flatnonzero(
                (table.dose_time[low:high] <= end) & (reach[low:high] >= begin[number])
            )
            rows = table.steady[table.opening[own] : own + 1] if has_steady else order[:0]
            earlier[number] = rows[(rows >= 0) & (self.ends[rows] > 0) & (table.study.amount[rows] > 0)]
        groups: dict[tuple[int, int], list[int]] = {}
        for number in readings:  # pieces of unlike size would be mostly padding
            size = (len(readings[number]) + len(doses[number]) + 8).bit_length() if len(readings) > _FEW_PIECES else 0
            groups.setdefault((level[number], size), []).append(number)
        for _, members in sorted(groups.items()):
            read, dose = (_padded([lists[each] for each in members]) for lists in (readings, doses))
            row, instant = (
                np.append(each, fill)[dose] for each, fill in ((table.dose_row, -1), (table.dose_instant, np.inf))
            )
            times, start = np.maximum.accumulate(np.where(read < 0, -np.inf, self.instant[read]), 1), begin[members]
            steady = np.where(is_emptied[members], -1, table.steady[stage[members]])
            if self.may_shift:  # a piece that opens with a dose can have it in its starting state
                first = np.minimum(times[:, 0], instant.min(1, initial=np.inf))
                is_next = first - start <= 1.5 * table.tick[table.row[stage[members]]]
                start = np.where(is_next & (self.parent[members] < 0) & (steady < 0), first, start)
            yield Block(
                row=table.row[stage[members]],
                begin=start,
                parent=self.parent[members],
                steady=steady,
                is_emptied=is_emptied[members],
                times=times,
                readings=read,
                dose_row=row,
                dose_time=np.append(table.dose_time, 0.0)[dose],
                dose_instant=np.where(row < 0, 0.0, instant),
                earlier=_padded([earlier[each] for each in members]),
            )


def _padded(lists: list[Array]) -> Array:
    lengths = np.array([len(each) for each in lists])
    table = np.full((len(lists), lengths.max()), -1)
    table[np.arange(table.shape[1]) < lengths[:, None]] = np.concatenate(lists)
    return table
