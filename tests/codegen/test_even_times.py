"""The recurrence on equally spaced times keeps the promise."""

from dataclasses import replace
from functools import cache

import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle


@cache
def grid_and_truth(shape, seed, count):
    """The places are those furthest from a restart, and the last."""
    case = oracle.random_case(shape, seed + 100, largest=5)
    times = np.linspace(0 if seed else case.times[1] / 7, case.times[1], count)
    places = [place for place in (1, 127, 128, count * 2 // 3, count - 1) if place < count]
    return case, times, places, replace(case, times=times[places].tolist()).expected()


@pytest.mark.parametrize(("seed", "count", "sets"), [(0, 1_000_000, 1), (1, 20_001, 8), (2, 50, 70), (2, 50, 3000)])
@pytest.mark.parametrize("shape", ["chain", "tree", "pairs", "dense"])
def test_random_models(shape, seed, count, sets, target):
    case, times, places, expected = grid_and_truth(shape, seed, count)
    for method in ["expm"] if shape == "dense" else ["closed_form", "expm"]:
        found = tkspec.compile(case.model(), method, target).solve(times, {"k0": [case.flows[0][2]] * sets})
        assert (found >= 0).all()
        for one in (0, -1):
            oracle.assert_relative(found[one, places], expected)


@pytest.mark.parametrize("sets", [1, 40])
def test_every_point_of_a_long_decay(sets, method, target):
    solver = tkspec.compile(oracle.Case(2, [(0, 1, 0.3), (1, None, 0.3)], []).model(), method, target)
    times = np.linspace(0, 1000, 1_000_000 // sets)
    found = solver.solve(times, {"k0": np.full(sets, 0.3)})[-1]
    # In doubles, these formulas are right to 300 roundings.
    np.testing.assert_allclose(found, np.exp(-0.3 * times)[:, None] * np.c_[times**0, 0.3 * times], rtol=1e-12)


@pytest.mark.parametrize(("level", "fading"), [("2", 0), ("2 * exp(-0.05 * t)", 0.05)])
@pytest.mark.parametrize("count", [50, 150])
def test_thousands_of_sets_with_a_source_that_ends(level, fading, count, method):
    model = oracle.model(
        parameters={"k": 1},
        compartments=["a"],
        flows=[{"from": "a", "rate": "k"}],
        exposures={"water": {"into": "a", "level": level, "until": 18}},
    )
    times, k = np.linspace(0, 20, count), np.geomspace(0.1, 30, 5000)[:, None]
    on = times.clip(max=18)
    expected = -2 * np.exp(-fading * on - k * (times - on)) * np.expm1((fading - k) * on) / (k - fading)
    np.testing.assert_allclose(tkspec.compile(model, method).solve(times, {"k": k[:, 0]})[..., 0], expected, rtol=1e-12)


def test_one_set_among_thousands_that_overflows_is_found():
    model = oracle.model(parameters={"dose": 1}, compartments=["a"], exposures={"food": {"into": "a", "level": "dose"}})
    found = tkspec.compile(model).attempt(np.linspace(0, 1000, 50), {"dose": np.append(np.ones(3000), 1e306)})
    assert np.flatnonzero(found.status).tolist() == [3000]


@pytest.mark.parametrize("wobble", [0, 1e-14, 1e-11, 1e-7])
@pytest.mark.parametrize("sets", [1, 50])
def test_times_that_are_only_nearly_even_after_a_late_dose(wobble, sets, method, target):
    """Their own rounding is enough to matter: 1e-16 of 1e6, times the rate."""
    model = oracle.model(
        parameters={"k": 30},
        compartments=["a"],
        flows=[{"from": "a", "rate": "k"}],
        doses=[{"into": "a", "amount": 1, "at": 1e6}],
    )
    times = 1e6 + np.arange(3000) * 0.001 * (1 + wobble * np.sin(np.arange(3000)))
    found = tkspec.compile(model, method, target).solve(times, {"k": np.full(sets, 30.0)})[0, :, 0]
    oracle.assert_relative(found[::7], [mpmath.exp(-30 * (mpmath.mpf(t) - 10**6)) for t in times[::7]])


def test_a_grid_that_changes_its_spacing_between_doses(method, target):
    model = oracle.model(
        parameters={"k": 0.2, "first": 0.3},
        compartments=["a"],
        flows=[{"from": "a", "rate": "k"}],
        doses=[{"into": "a", "amount": 1, "at": "first", "every": 24, "count": 5}],
    )
    times = np.r_[np.arange(0, 30, 0.1), np.arange(30, 200, 0.5)]
    rates, firsts = np.linspace(0.1, 2, 19), np.linspace(0.05, 9.01, 19)
    for first in (firsts, firsts[0]):
        since = times[:, None, None] - (first * np.ones(19))[:, None] - 24 * np.arange(5)
        expected = (np.exp(-rates[:, None] * abs(since)) * (since >= 0)).sum(2).T
        found = tkspec.compile(model, method, target).solve(times, {"k": rates, "first": first})
        oracle.assert_relative(found[..., 0], expected)
