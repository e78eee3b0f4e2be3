"""Roughly what the numba target saves on one solve. It depends on the model alone, so a choice by it repeats."""

from __future__ import annotations

import math

import sympy

from tkspec.symbolic.plan import Plan
from tkspec.system import System
from tkspec.system.parts import Points


def seconds_saved(plan: Plan, horizon: float, results: int) -> float:
    """For one parameter set, solved up to `horizon` for so many numbers."""
    system, side = plan.system, plan.right_hand_side
    if side is None:
        return 1e-8 * results if plan.paths else 5e-8 * results + 1e-6 * len(system.states) ** 2
    restarts = _instants(system, horizon) + 4 * sum(each.guard.kind != "check" for each in side.watches)
    restarts += 10 * len(system.states) * sum(dose.steady_state for dose in system.doses)
    size = sum(map(sympy.count_ops, [*side.derivatives, *(system.definitions.values())]))
    return restarts * (1e-3 + 3e-5 * size)


def results_in_search(system: System, horizon: float) -> int:
    """A search for peaks and crossings follows each curve from each instant to the next."""
    return round(1000 * min(_instants(system, horizon), 1e6) * len(system.states))


def _instants(system: System, horizon: float) -> float:
    found = 1.0 + sum(len(each.points.times) for each in system.series.values())
    for each in (*system.inputs, *system.events):
        every, count = system.number(each.every), system.number(each.count)
        found += min(count, horizon / every if every else math.inf)
        if isinstance(level := getattr(each, "level", None), Points):
            found += len(level.times)
    return found
