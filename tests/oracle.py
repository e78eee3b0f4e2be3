"""Expected values from mpmath, and random models to ask it about. Nothing here uses tkspec's numerics."""

import json
from dataclasses import dataclass

import mpmath
import numpy as np

import tkspec

DIGITS = 240  # 150 decades of range, 25 for squaring, and the digits themselves


def model(**sections):
    """JSON is YAML."""
    return tkspec.loads(json.dumps({"tkspec": 1, **sections}, ensure_ascii=False))


def matrix(size, flows):
    """`flows` are (from, to, rate), where `to` is None for a loss from the system."""
    rates = mpmath.zeros(size)
    for start, target, rate in flows:
        rates[start, start] -= rate
        if target is not None:
            rates[target, start] += rate
    return rates


def propagate(size, flows, initial, times):
    with mpmath.workdps(DIGITS):
        rates = matrix(size, flows)
        return np.array([[float(x) for x in mpmath.expm(rates * t) * mpmath.matrix(initial)] for t in times])


def assert_relative(ours, expected, tolerance=1e-11, floor=1e-150):
    """The accuracy promise: right relative to itself above the floor, and never negative."""
    expected = np.asarray(expected, float)
    assert ours.shape == expected.shape
    assert (ours >= 0).all()
    counts = expected > floor
    np.testing.assert_allclose(ours[counts], expected[counts], rtol=tolerance, atol=0)
    assert (ours[~counts] <= 2 * floor).all()


@dataclass
class Case:
    size: int
    flows: list
    times: list

    def model(self, **sections):
        flows = [
            {"from": f"c{a}", "rate": f"k{n}"} | ({} if b is None else {"to": f"c{b}"})
            for n, (a, b, _) in enumerate(self.flows)
        ]
        parameters = {f"k{n}": rate for n, (_, _, rate) in enumerate(self.flows)}
        compartments = {f"c{n}": {"initial": int(n == 0)} for n in range(self.size)}
        return model(**{"parameters": parameters, "compartments": compartments, "flows": flows, **sections})

    def expected(self):
        return propagate(self.size, self.flows, [1] + [0] * (self.size - 1), self.times)


def edges(shape, size, rng):
    if shape == "chain":
        return [(n, n + 1) for n in range(size - 1)]
    if shape == "tree":
        return [(int(rng.integers(n)), n) for n in range(1, size)]
    if shape == "pairs":
        return [(n, n + 1) for n in range(size - 1)] + [(n + 1, n) for n in range(0, size - 1, 2)]
    ring = {(n, (n + 1) % size) for n in range(size)}
    return sorted(ring | {(a, b) for a in range(size) for b in range(size) if a != b and rng.random() < 0.6})


def random_case(shape, seed, largest=6):
    """Rates run from 1e-8 to 1e8, and some are equal, nearly equal or 0. Times reach 1e16."""
    rng = np.random.default_rng([seed, len(shape), ord(shape[0])])
    size = int(rng.integers(3, largest + 1))
    pairs = edges(shape, size, rng) + [(n, None) for n in range(size) if rng.random() < 0.3]
    rates = []
    for _ in pairs:
        kind = rng.random()
        if rates and kind < 0.45:
            rates.append(float(rng.choice(rates) * (1 + (kind > 0.2) * 10 ** rng.uniform(-16, -1))))
        else:
            rates.append(0.0 if kind > 0.95 else float(10 ** rng.uniform(-8, 8)))
    scale = 1 / (rng.choice(rates) or 1)
    times = [10 ** rng.uniform(-10, 16), scale * 10 ** rng.uniform(-1, 2.4), 1e16]
    return Case(size, [(a, b, rate) for (a, b), rate in zip(pairs, rates, strict=True)], [float(t) for t in times])
