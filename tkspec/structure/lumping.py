"""Compartments that can be merged with no error at all in one series."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress

from tkspec.structure.arithmetic import MODULAR, PRIME, Point
from tkspec.structure.budget import Budget, OverBudget, Unsupported
from tkspec.structure.results import Lump
from tkspec.structure.state_space import Experiment, Run, StateSpace
from tkspec.system import System
from tkspec.system.definitions import needed

_STEPS = 2e7

Classes = list[frozenset[int]]


def exact_lumps(system: System, series: str) -> tuple[list[Lump], list[str]]:
    """And the states that never affect the series. Raises `Unsupported` or `OverBudget`."""
    budget, experiment, names = Budget(_STEPS), [Experiment(system, (series,))], system.model.states
    space = StateSpace(experiment, (), budget)
    found, nodes = _classes(space.runs[0], space.random_point(0), len(names), budget)
    generic: dict[str, Classes] = defaultdict(list)
    with suppress(Unsupported, OverBudget, ZeroDivisionError):
        timing = [part for each in system.inputs for part in (each.count, each.every)]
        timing += [part for each in system.exposures for part in (each.start, each.until)]
        known = {each.name for each in needed(timing, system.definitions)}
        space = StateSpace(experiment, [name for name in system.model.parameters if name not in known], budget)
        generic = _classes(space.runs[0], space.random_point(0), len(names), budget)[0]
    lumps = [
        Lump(tuple(names[node] for node in sorted(members)), reason, any(members <= each for each in generic[reason]))
        for reason, classes in found.items()
        for members in classes
        if reason == "same-fate" or not any(members <= each for each in found["same-fate"])
    ]
    return lumps, [name for node, name in enumerate(names) if node not in nodes]


def _classes(run: Run, point: Point, states: int, budget: Budget) -> tuple[dict[str, Classes], list[int]]:
    (reading,) = run.readings.values()
    nodes = run.between({node for _, jump in run.jumps for node in jump}, [reading])
    kept = set(nodes)
    rates = {pair: point.dual(rate)[0] for pair, rate in run.rates.items() if kept.issuperset(pair)}
    # A source is no compartment, and starts in a class of its own.
    first = {node: (point.dual(reading[node])[0] if node in reading else 0, max(node, states - 1)) for node in nodes}
    jumps = [{node: point.dual(size)[0] for node, size in jump.items() if node in kept} for _, jump in run.jumps]
    labels = {"same-fate": _fates(first, rates, budget), "proportional": _courses(nodes, jumps, rates, budget)}
    return {reason: _shared(each, states) for reason, each in labels.items()}, nodes


def _fates(
    labels: Mapping[int, Hashable], rates: Mapping[tuple[int, int], int], budget: Budget
) -> Mapping[int, Hashable]:
    """The coarsest classes whose members each feed every class at one rate. Their sums then obey a closed system."""
    while True:
        budget.spend(10 * (len(rates) + len(labels)))
        totals: dict[int, dict[Hashable, int]] = {node: defaultdict(int) for node in labels}
        for (target, start), rate in rates.items():
            totals[start][labels[target]] += rate
        numbers: dict[Hashable, int] = {}
        finer = {}
        for node, label in labels.items():
            fed = frozenset((each, rate % PRIME) for each, rate in totals[node].items() if rate % PRIME)
            finer[node] = numbers.setdefault((label, fed), len(numbers))
        if len(numbers) == len(set(labels.values())):
            return finer
        labels = finer


def _courses(
    nodes: list[int], jumps: Iterable[Mapping[int, int]], rates: Mapping[tuple[int, int], int], budget: Budget
) -> Mapping[int, Hashable]:
    """Two amounts keep one ratio if all their derivatives after every jump do. Two random sums of those tell."""
    draw, sums = random.Random(0), {node: [0, 0] for node in nodes}
    for state in jumps:
        for _ in nodes:
            budget.spend(len(rates) + 2 * len(nodes))
            weights, following = (draw.randrange(PRIME), draw.randrange(PRIME)), dict.fromkeys(nodes, 0)
            for node, value in state.items():
                sums[node] = [
                    (total + weight * value) % PRIME for total, weight in zip(sums[node], weights, strict=True)
                ]
            for (target, start), rate in rates.items():
                following[target] += rate * state.get(start, 0)
            state = {node: value % PRIME for node, value in following.items()}
    return {node: a * MODULAR.inverse(b) % PRIME if b else -1 - node for node, (a, b) in sums.items()}


def _shared(labels: Mapping[int, Hashable], states: int) -> Classes:
    members = defaultdict(set)
    for node in (node for node in labels if node < states):
        members[labels[node]].add(node)
    return sorted((frozenset(each) for each in members.values() if len(each) > 1), key=min)
