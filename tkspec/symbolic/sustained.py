"""What a model's inputs come to in the long run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from tkspec.spec import TIME, evaluate
from tkspec.system import System
from tkspec.system.parts import Arrivals, Exposure, Points


@dataclass(frozen=True)
class Inflow:
    """A constant rate of input. For repeated doses and pulses it is their mean."""

    arrivals: Arrivals
    rate: sympy.Expr
    is_endless: bool  # whether the model itself never ends it
    is_mean: bool = False


def sustained_inflows(system: System) -> Iterator[Inflow]:
    """The inputs that define the steady state: constant exposures left on, and repeats continued, for ever."""
    for exposure in system.exposures:
        repeats = exposure.every != 0
        is_endless = sympy.oo in (exposure.until, exposure.count)
        if is_endless or (
            not isinstance(exposure.level, Points) and exposure.level.free_symbols.isdisjoint(system.moving)
        ):
            share = (exposure.until - exposure.start) / exposure.every if repeats else 1
            yield Inflow(
                exposure.arrivals, exposure.uptake * _final_level(exposure, system) * share, is_endless, repeats
            )
    for dose in system.doses:
        if dose.every != 0:
            yield Inflow(dose.arrivals, dose.amount / dose.every, dose.count == sympy.oo, is_mean=True)


def _final_level(exposure: Exposure, system: System) -> sympy.Expr:
    if isinstance(exposure.level, Points):
        return exposure.level.values[-1]
    total = limit = sympy.S.Zero
    for source in reversed(exposure.sources):
        feed, rate = limit if source.fed else sympy.S.Zero, system.number(source.rate)
        limit = source.value.xreplace({TIME: exposure.start})
        if rate > 0:
            limit = feed / source.rate
        elif system.number(feed) > 0 or (rate < 0 and system.number(limit) > 0):
            return sympy.oo
        total += limit if source.inflow else 0
    return total


def last_input(system: System, values: Mapping[sympy.Symbol, float]) -> float:
    """When the last input ends; for one that never ends, when it takes its final course."""
    instants = [0.0]
    for each in system.exposures:
        start, until, every, count = (evaluate(x, values) for x in (each.start, each.until, each.every, each.count))
        final = evaluate(each.level.times[-1], values) if isinstance(each.level, Points) else 0.0
        instants.append(until + every * (count - 1) if math.isfinite(until + count) else max(start, final))
    for dose in system.doses:
        at, over, every, count = (evaluate(x, values) for x in (dose.at, dose.over, dose.every, dose.count))
        instants.append(at + (count - 1 if math.isfinite(count) else 0) * every + over)
    return float(max(instants))


def per_state(count: int, inflows: Iterable[tuple[Arrivals, sympy.Expr]]) -> list[sympy.Expr]:
    """The total that reaches each state."""
    parts: list[list[sympy.Expr]] = [[] for _ in range(count)]
    for arrivals, rate in inflows:
        for target, factor in arrivals:
            parts[target].append(factor * rate)
    return [sympy.Add(*each) for each in parts]


def unit_uptakes(system: System) -> dict[str, list[sympy.Expr]]:
    """For each exposure whose uptake rate is constant: what a level of 1 brings to each state."""
    return {
        exposure.name: per_state(len(system.states), [(exposure.arrivals, exposure.uptake)])
        for exposure, given in zip(system.exposures, system.model.exposures, strict=True)
        if not given.uptake or system.moving.isdisjoint(given.uptake.expression.free_symbols)
    }
