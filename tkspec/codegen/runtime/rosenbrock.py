"""One step of Rodas5P in every lane, each with its own step size.

It is a stiffly accurate Rosenbrock method of order 5, with an embedded one and a continuous extension of order 4:
Steinebach (2023), BIT Numerical Mathematics 63, 27. It also solves the algebraic equations of sliding.
Sensitivities are the derivatives of the step itself, and reuse its matrix.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

from tkspec.codegen.runtime.arrays import Value
from tkspec.codegen.runtime.intervals import Interval
from tkspec.codegen.runtime.model_kernels import ModelKernels, put
from tkspec.codegen.runtime.sparse_lu import SparseLu
from tkspec.codegen.runtime.traced_functions import Tracer
from tkspec.codegen.runtime.workspace import OUTPUT_DUE, QUIET, ROUNDING, RUNNING, STUCK, SUSPECT, OdeModel, Places

GAMMA = 0.21193756319429014
# fmt: off
NODES = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0)
TIME_WEIGHTS = (GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0)
# Each later stage, and at last the solution, is the one before plus its own increment.
POINT_WEIGHTS = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946),
)
SLOPE_WEIGHTS = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
BEND_WEIGHTS = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
# Where in the step the continuous extension is tested. A stiff state can end a step well and stray within it.
PROBE = 0.4
# The estimate is of the embedded method's error. At this share of it, the solution's own comes out near the tolerance.
CREDIT = 0.4
# Past these counts of rows and of operations, a loop takes the place of code that would compile too slowly.
UNROLLED_ROWS = 4
UNROLLED_OPERATIONS = 1500


def curve(v: Any, at: Places, i: Value, share: Value) -> Value:
    """The continuous extension of the unknown at offset `i`, which is exact at both ends of the step."""
    bend = v[i + at.bend_1] + share * (v[i + at.bend_2] + share * v[i + at.bend_3])
    start, end = v[i + at.start], v[i + at.end]
    return start + share * ((end - start) + (1.0 - share) * bend)


def area_under(v: Any, at: Places, i: Value, share: Value) -> Value:
    """Its integral from the start of the step, in units of the step."""
    start, first, second, third = (v[i + place] for place in (at.start, at.bend_1, at.bend_2, at.bend_3))
    powers = [
        start,
        (v[i + at.end] - start + first) * 0.5,
        (second - first) * (1 / 3),
        (third - second) * 0.25,
        third * -0.2,
    ]
    return share * reduce(lambda total, term: term + share * total, reversed(powers))


def weighted(weights: Sequence[float], terms: Sequence[Value], first: Value = 0.0) -> Value:
    return sum((weight * term for weight, term in zip(weights, terms, strict=False)), first)


class Rodas:
    """Its scratch space follows the place `first` and ends at `last`; layers of sensitivities lie before it."""

    def __init__(self, model: OdeModel, at: Places, m: Tracer, has_tangents: bool, has_integrals: bool) -> None:
        self.model, self.at, self.m, self.kernels = model, at, m, ModelKernels(model, at, m)
        self.has_tangents, self.has_integrals, self.count = has_tangents, has_integrals, at.unknowns
        self.lu = SparseLu((each for each in model.pattern if each[1] < self.count), self.count, at.states)
        self.timely = {row for row, column in model.pattern if column == self.count}
        # The scratch space lies before the vector, so that it need not move with the number of layers.
        sizes = {
            "matrix": len(self.lu.slots),
            "entry_changes": len(model.pattern) * has_tangents,
            "inverse": 1,
            "accepted": 1,
        }
        sizes |= dict.fromkeys(["drift", "drift_change", "noise_share", "scale"], self.count)
        sizes |= dict.fromkeys(["points", "stages"], 9 * self.count)
        sizes |= dict.fromkeys(["point_changes", "stage_changes"], 8 * self.count * has_tangents)
        self.scratch = 0
        for name, size in sizes.items():
            self.scratch += size
            setattr(self, name, -self.scratch)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)  # tells type checkers that there are more attributes than they can see

    def rows(self, v: Any) -> Iterator[tuple[Value, Value]]:
        """Each unknown, and its mass: 0 for a weight whose equation is algebraic at present, and else 1."""
        at = self.at
        for i in range(at.states) if at.states <= UNROLLED_ROWS else self.m.loop(0, at.states):
            yield i, 1.0
        for i in range(at.states, self.count):
            yield i, 1.0 - v[at.mode + at.guards + i - at.states]

    def layers(self, v: Any, first: int) -> Iterator[Value]:
        at = self.at
        return self.m.loop(first * at.stride, self.m.index(v[at.layers] * at.stride), at.stride)

    def step(self, v: Any) -> None:
        at, m = self.at, self.m
        left = v[at.stop] - v[at.elapsed]
        v[at.length] = length = m.where(v[at.step_size] * 1.05 >= left, left, v[at.step_size])
        v[self.inverse], v[at.error] = 1.0 / length, 0.0
        m.call(self.kernels.find_tolerances)
        m.call(self.factorise)
        self.run_stages(v, 0, self.points, self.stages, lambda stage: m.call(self.solve_stage, stage * self.count))
        self.probe(v)
        if self.has_tangents:
            for layer in self.layers(v, 1):
                m.call(self.differentiate, layer)
        m.call(self.judge)
        self.commit(v)

    def factorise(self, v: Any) -> None:
        """mass / (gamma h) - J as L U, with each pivot inverted, and its column and its row scaled by it."""
        at, m, slots = self.at, self.m, self.lu.slots
        entries = dict(zip(self.model.pattern, self.model.jacobian(*self.kernels.arguments(v), m), strict=True))
        shift = v[self.inverse] * (1 / GAMMA)
        for (row, column), slot in slots.items():
            mass = 0.0 if row != column else 1.0 if row < at.states else 1.0 - v[at.mode + at.guards + row - at.states]
            if row == column:
                v[self.noise_share + row] = v[self.inverse] + abs(entries.get((row, row), 0.0))
            if (row, column) in entries or row == column:
                v[self.matrix + slot] = (mass * shift if row == column else 0.0) - entries.get((row, column), 0.0)
        for (slot,) in m.each(
            [(slot,) for place, slot in slots.items() if place not in entries and slot >= self.count], 200
        ):
            v[self.matrix + slot] = 0.0
        put(v, self.drift, [entries.get((row, self.count), 0.0) for row in range(self.count if self.timely else 0)])
        total = sum(len(below) * len(beside) for _, below, beside in self.lu.pivots)
        for pivot, below, beside in self.lu.pivots:
            v[self.matrix + pivot] = inverse = 1.0 / v[self.matrix + pivot]
            if pivot < at.states:
                v[at.error] = m.where(abs(inverse * v[self.inverse]) < 20 * GAMMA, v[at.error], 1e3)
            most = math.inf if total <= UNROLLED_OPERATIONS else 4
            for (slot,) in m.each([(slots[row, pivot],) for row in below], most):
                v[self.matrix + slot] *= v[self.matrix + pivot]
            updates = [
                (slots[row, column], slots[row, pivot], slots[pivot, column]) for row in below for column in beside
            ]
            for target, first, second in m.each(updates, most):
                v[self.matrix + target] -= v[self.matrix + first] * v[self.matrix + second]
            for (slot,) in m.each([(slots[pivot, column],) for column in beside], most):
                v[self.matrix + slot] *= v[self.matrix + pivot]

    def solve(self, v: Any, first: Value) -> None:
        """In place, for the right-hand side that begins at `first`."""
        m, slots, pivots = self.m, self.lu.slots, self.lu.pivots

        def substitute(steps: list[tuple[int, int]]) -> None:
            for row, slot, column in m.each([(i, slots[i, j], j) for i, j in steps], UNROLLED_OPERATIONS):
                place = m.sum(first, row)
                v[place] = v[place] - v[self.matrix + slot] * v[m.sum(first, column)]

        substitute([(row, pivot) for pivot, below, _ in pivots for row in below])
        for i in range(self.count):
            v[first + i] *= v[self.matrix + i]
        substitute([(pivot, column) for pivot, _, beside in reversed(pivots) for column in reversed(beside)])

    def run_stages(self, v: Any, layer: Value, points: int, stages: int, solve: Value) -> None:
        """For the values or a layer of their derivatives: all stages, the end, and the continuous extension."""
        at, m, count = self.at, self.m, self.count
        drift = self.drift if points == self.points else self.drift_change
        for stage, node in enumerate(NODES):
            for i, mass in self.rows(v):
                earlier = [v[stages + j * count + i] for j in range(stage)]
                if stage < len(POINT_WEIGHTS):
                    point = weighted(POINT_WEIGHTS[stage], earlier, v[m.sum(layer, i) + at.x])
                else:
                    point = v[points + (stage - 1) * count + i] + earlier[-1]
                pushed = weighted(SLOPE_WEIGHTS[stage], earlier) * v[self.inverse] * mass if stage else 0.0
                if self.timely and TIME_WEIGHTS[stage]:
                    pushed = pushed + TIME_WEIGHTS[stage] * v[at.length] * v[drift + i]
                v[points + stage * count + i], v[stages + stage * count + i] = point, pushed
            v[at.moment] = v[at.elapsed] + node * v[at.length]
            solve(stage)
        for i, _ in self.rows(v):
            place, every = m.sum(layer, i), [v[stages + j * count + i] for j in range(8)]
            v[place + at.start], v[place + at.end] = v[place + at.x], v[points + 7 * count + i] + every[7]
            for bend, weights in zip((at.bend_1, at.bend_2, at.bend_3), BEND_WEIGHTS, strict=True):
                v[place + bend] = weighted(weights, every)

    def solve_stage(self, v: Any, stage: Value) -> None:
        point = [v[stage + self.points + i] for i in range(self.count)]
        for i, slope in enumerate(self.model.derivatives(*self.kernels.arguments(v, v[self.at.moment], point), self.m)):
            v[stage + self.stages + i] += slope
        self.solve(v, stage + self.stages)

    def probe(self, v: Any) -> None:
        """The error is the larger of the embedded estimate and the continuous extension's defect, as a stage."""
        at, m, last = self.at, self.m, 8 * self.count
        slopes = [1 - 2 * PROBE, PROBE * (2 - 3 * PROBE), PROBE**2 * (3 - 4 * PROBE)]
        for i, mass in self.rows(v):
            bends = [v[i + place] for place in (at.bend_1, at.bend_2, at.bend_3)]
            v[self.points + last + i] = curve(v, at, i, PROBE)
            v[self.stages + last + i] = (
                weighted(slopes, bends, v[at.end + i] - v[at.start + i]) * -v[self.inverse] * mass
            )
        v[at.moment] = v[at.elapsed] + PROBE * v[at.length]
        m.call(self.solve_stage, last)
        for i, _ in self.rows(v):
            size = m.maximum(abs(v[at.start + i]), abs(v[at.end + i]))
            damping = v[self.noise_share + i]
            v[self.scale + i] = scale = damping / ((v[at.absolute + i] + v[at.rtol] * size) * damping + v[at.noise + i])
            self.count_error(
                v, m.maximum(abs(v[self.stages + last + i]), abs(v[self.stages + 7 * self.count + i])) * scale
            )

    def count_error(self, v: Any, error: Value) -> None:
        """Keep the largest. One that is not a number counts as infinite."""
        v[self.at.error] = self.m.where(error <= v[self.at.error], v[self.at.error], self.m.minimum(math.inf, error))

    def differentiate(self, v: Any, layer: Value) -> None:
        at, m, kernels = self.at, self.m, self.kernels
        changes = kernels.changes(self.model.jacobian, v, layer, v[at.elapsed], kernels.paired(v, at.x, layer + at.x))
        put(v, self.drift_change, [0.0] * (self.count if self.timely else 0))
        self.changing = []
        for number, ((row, column), change) in enumerate(zip(self.model.pattern, changes, strict=True)):
            v[self.entry_changes + number if column < self.count else self.drift_change + row] = change
            if column < self.count and not isinstance(change, float):
                self.changing.append((row, number, column))
        points, stages = self.point_changes, self.stage_changes
        self.run_stages(v, layer, points, stages, lambda stage: m.call(self.solve_change, stage * self.count, layer))
        # A sensitivity has its own transient even where the states stand still, so its error counts too.
        for i, mass in self.rows(v):
            allowed = 100.0 + 100.0 * v[at.rtol] * abs(v[m.sum(layer, i) + at.end]) * v[self.scale + i]
            self.count_error(v, abs(v[stages + 7 * self.count + i]) * v[self.scale + i] * mass / allowed)

    def solve_change(self, v: Any, stage: Value, layer: Value) -> None:
        point, first = (
            self.kernels.paired(v, stage + self.points, stage + self.point_changes),
            stage + self.stage_changes,
        )
        changes = self.kernels.changes(self.model.derivatives, v, layer, v[self.at.moment], point)
        for row, number, column in self.changing:
            changes[row] = changes[row] + v[self.entry_changes + number] * v[stage + self.stages + column]
        for i, change in enumerate(changes):
            v[first + i] += change
        self.solve(v, first)

    def judge(self, v: Any) -> None:
        """Accept or reject the step, choose the next one's size, and give the verdict."""
        at, m = self.at, self.m
        elapsed, length, error, bounds = v[at.elapsed], v[at.length], v[at.error] * CREDIT, []
        for i in range(self.count):
            start, end, first, second, third = (v[i + p] for p in (at.start, at.end, at.bend_1, at.bend_2, at.bend_3))
            # The control points of the continuous extension as a Bezier curve, which lies within their range.
            rise = end - start
            inner = [0.25 * (rise + first), 0.5 * rise + first * (1 / 3) + second * (1 / 6)]
            inner += [0.75 * rise + 0.25 * (first + second + third)]
            low, high = start + reduce(m.minimum, inner), start + reduce(m.maximum, inner)
            bounds.append(Interval(m, reduce(m.minimum, [low, start, end]), reduce(m.maximum, [high, start, end])))
        reached = m.where(length >= v[at.stop] - elapsed, v[at.stop], elapsed + length)
        rough, guards = self.kernels.enclose_step(v, Interval(m, elapsed, reached), bounds)
        now = abs(v[at.clock] + elapsed)
        is_rough = (rough > 0.0) & (length > 1e-14 * now + 1e-20 * v[at.span])
        v[self.accepted] = m.where(is_rough, 0.0, m.where(error <= 1.0, 1.0, 0.0))
        is_accepted, suspicion = v[self.accepted] > 0.0, 0.0
        for k, suspect, margin in guards:
            v[at.suspect + k], suspicion = suspect, suspicion + suspect
            v[at.reach + k] = m.where(is_accepted, m.maximum(v[at.reach + k], margin), v[at.reach + k])
        factor = m.maximum(0.9 * m.rough_power(error + 1e-10, -0.2), 0.2)
        size = length * m.minimum(factor, m.where(is_rough, 0.5, v[at.growth]))
        v[at.step_size] = m.where(is_accepted & (length < v[at.step_size]), v[at.step_size], size)
        v[at.growth] = m.where(is_accepted, m.minimum(1.5 * v[at.growth], 5.0), 1.0)
        v[at.began], v[at.elapsed] = elapsed, m.where(is_accepted, reached, elapsed)
        v[at.unspent] -= 9.0
        first_stage = sum(v[self.stages + i] for i in range(self.count))
        is_hopeless = (first_stage - first_stage != 0.0) | (length < ROUNDING * now)
        is_stuck = (error == math.inf) & is_hopeless | (length < 1e-100 * v[at.span]) | (v[at.unspent] <= 0.0)
        is_due = (reached >= m.minimum(v[at.due], v[at.stop])) | (v[at.unspent] <= 0.0)
        verdict = m.where(suspicion > 0.0, SUSPECT, m.where(is_due, OUTPUT_DUE, QUIET))
        verdict = m.where(is_accepted, verdict, m.where(is_stuck, STUCK, QUIET))
        v[at.verdict] = m.where(v[at.status] == RUNNING, verdict, QUIET)

    def commit(self, v: Any) -> None:
        at, m = self.at, self.m
        for layer in self.layers(v, 0) if self.has_tangents else [0]:
            for i, _ in self.rows(v):
                place = m.sum(layer, i)
                # Numbers near the end of the range of doubles are very slow to work with.
                end = m.where(abs(v[place + at.end]) < 1e-250, 0.0, v[place + at.end])
                v[place + at.x] = m.where(v[self.accepted] > 0.0, end, v[place + at.x])
        for i, _ in self.rows(v):
            v[at.peak + i] = m.maximum(v[at.peak + i], abs(v[at.x + i]))
            if self.has_integrals:
                v[at.area_before + i] = area = v[at.area + i]
                v[at.area + i] = m.where(v[self.accepted] > 0.0, area + v[at.length] * area_under(v, at, i, 1.0), area)
        for i in m.loop(0, at.amounts):
            v[at.supplied] = m.maximum(v[at.supplied], v[at.peak + i])

    def interpolate(self, v: Any) -> None:
        """The unknowns at `moment` in the last step, with their integrals or sensitivities, into the place `into`."""
        at, m = self.at, self.m
        share = (v[at.moment] - v[at.began]) / v[at.length]
        is_end = (v[at.moment] >= m.minimum(v[at.began] + v[at.length], v[at.stop])) | (share > 1.0)
        share, into = m.where(is_end, 1.0, m.maximum(share, 0.0)), m.index(v[at.into])
        for layer in self.layers(v, 0) if self.has_tangents else [0]:
            for i, _ in self.rows(v):
                place = m.sum(layer, i)
                v[m.sum(into, place)] = m.where(is_end, v[place + at.end], curve(v, at, place, share))
                if self.has_integrals:
                    area = v[at.area_before + i] + v[at.length] * area_under(v, at, i, share)
                    v[m.sum(into, i) + self.count] = area
