"""The promise: every state is non-negative, and right to 1e-11 of itself down to 1e-150."""

from functools import cache

import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle


@cache
def case_and_truth(shape, seed):
    case = oracle.random_case(shape, seed)
    return case, case.expected()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shape", ["chain", "tree", "pairs", "dense"])
def test_random_models(shape, seed, target):
    case, expected = case_and_truth(shape, seed)
    for method in ["expm"] if shape == "dense" else ["closed_form", "expm"]:
        with np.errstate(all="raise"):
            oracle.assert_relative(tkspec.compile(case.model(), method, target).solve(case.times), expected)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shape", ["chain", "pairs", "dense"])
def test_random_models_among_other_sets_in_the_lanes_of_the_general_kernel(shape, seed):
    pytest.importorskip("numba")
    case, expected = case_and_truth(shape, seed)
    solver, rng = tkspec.compile(case.model(), "expm", "numba"), np.random.default_rng(seed)
    solver.TRACED_ENTRIES, solver.square_and_apply = 0, None
    sets = {f"k{n}": np.insert(10 ** rng.uniform(-8, 8, 18), seed, flow[2]) for n, flow in enumerate(case.flows)}
    oracle.assert_relative(solver.solve(case.times, sets)[seed], expected)


@pytest.mark.parametrize("gap", [0, 1e-16, 1e-12, 1e-8, 1e-4, 1e-2, 0.3])
def test_a_chain_of_equal_and_nearly_equal_rates(gap, method, target):
    case = oracle.Case(7, [(n, n + 1, 0.013 * (1 + gap * n)) for n in range(6)], [1e-6, 40, 500, 2e4])
    oracle.assert_relative(tkspec.compile(case.model(), method, target).solve(case.times), case.expected())


def test_a_long_chain_keeps_its_far_end_at_short_times(target):
    case = oracle.Case(40, [(n, n + 1, 2.0) for n in range(39)], [0.01, 0.2])
    expected = [
        [float(mpmath.exp(-2 * t) * (2 * mpmath.mpf(t)) ** n / mpmath.factorial(n)) for n in range(39)]
        for t in case.times
    ]
    oracle.assert_relative(tkspec.compile(case.model(), "expm", target).solve(case.times)[:, :39], expected)


def test_a_batch_whose_rates_differ_in_order(method, target):
    rng = np.random.default_rng(5)
    case = oracle.Case(4, [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 3, 1), (3, None, 1)], [0.3, 30])
    rates = 10 ** rng.uniform(-4, 2, (5, 20))
    rates[:, :2] = [1, 0]
    states = tkspec.compile(case.model(), method, target).solve(
        case.times, {f"k{n}": row for n, row in enumerate(rates)}
    )
    for column, ours in zip(rates.T, states, strict=True):
        flows = [(a, b, rate) for (a, b, _), rate in zip(case.flows, column, strict=True)]
        oracle.assert_relative(ours, oracle.propagate(4, flows, [1, 0, 0, 0], case.times))


def test_a_closed_system_keeps_its_total_for_ever(method, target):
    case = oracle.Case(3, [(0, 1, 1e8), (1, 0, 3e-8)], [1e16])
    states = tkspec.compile(case.model(), method, target).solve(case.times)
    oracle.assert_relative(states, [[3e-16, 1, 0]], 1e-13)


def test_fractions_that_sum_to_one_do_not_leak_their_rounding(target):
    back = [{"from": name, "to": "a", "rate": 1} for name in "bcd"]
    model = oracle.model(
        parameters={"f": 0.1, "g": 0.2, "h": 0.7},
        compartments={"a": {"initial": 2}, "b": None, "c": None, "d": None},
        flows=[{"from": "a", "to": {"b": "f", "c": "g", "d": "h"}, "rate": 1}, *back],
    )
    oracle.assert_relative(tkspec.compile(model, target=target).solve([1e20]), [[1, 0.1, 0.2, 0.7]], 1e-13)


def test_a_compartment_with_no_flow_keeps_its_amount(method, target):
    solver = tkspec.compile(oracle.model(compartments={"a": {"initial": 3}, "b": None}), method, target)
    assert solver.solve([0, 1e16]).tolist() == [[3, 0], [3, 0]]
    assert solver.integrate([4]).tolist() == [[12, 0]]


def test_depuration_after_a_very_long_uptake(method, target):
    states = tkspec.compile("ocm", method, target).solve([1e12, 1e12 + 2, 1e12 + 600], {"tc": 1e12})
    oracle.assert_relative(states[:, 0], 20 * np.exp([0, -1, -300]))


def test_yields_scale_what_arrives_and_not_what_leaves(method, target):
    model = oracle.model(
        compartments={"a": {"initial": 1}},
        metabolites={"m": {"from": "a", "formation": 0.5, "yield": 3, "elimination": 2, "initial": 0.25}},
    )
    expected = [np.exp(-0.5), np.exp(-0.5) - np.exp(-2) + 0.25 * np.exp(-2)]
    oracle.assert_relative(tkspec.compile(model, method, target).solve([1])[0], expected)


def test_a_loop_that_gains_mass_is_solved_and_says_so(method, target):
    flows = [{"from": "a", "to": "b", "rate": 1, "yield": 4}, {"from": "b", "to": "a", "rate": 1}]
    model = oracle.model(compartments={"a": {"initial": 1}, "b": None}, flows=flows)
    expected = np.exp(-20) * np.array([np.cosh(40), 2 * np.sinh(40)])
    oracle.assert_relative(tkspec.compile(model, method, target).solve([20])[0], expected)
    assert "yield above 1" in tkspec.check(model).warnings[0]
    with pytest.raises(ValueError, match="overflows"):
        tkspec.compile(model, method, target).solve([1e4])


@pytest.mark.parametrize("seed", range(4))
def test_integrals_of_random_models(seed, method, target):
    case = oracle.random_case("pairs", seed, largest=4)
    with mpmath.workdps(oracle.DIGITS):
        both = mpmath.zeros(2 * case.size)
        both[: case.size, : case.size] = oracle.matrix(case.size, case.flows)
        both[case.size :, : case.size] = mpmath.eye(case.size)
        expected = [[float(x) for x in mpmath.expm(both * t)[case.size :, 0]] for t in case.times[:2]]
    oracle.assert_relative(tkspec.compile(case.model(), method, target).integrate(case.times[:2]), expected)


def test_the_compiled_exponential_is_within_two_ulps():
    numba = pytest.importorskip("numba")
    from tkspec.codegen.runtime.simd import SETTINGS, exponential

    call = numba.njit(**SETTINGS)(lambda x, less: exponential(x, less))
    rng = np.random.default_rng(0)
    for x in [0.0, *rng.uniform(-708, 709, 300), *-(10 ** rng.uniform(-300, 1, 300))]:
        with mpmath.workdps(40):
            assert abs(call(x, 0.0) - mpmath.exp(x)) <= 4.5e-16 * mpmath.exp(x)
            assert abs(call(x, 1.0) - mpmath.expm1(x)) <= 4.5e-16 * abs(mpmath.expm1(x))
    assert (call(-1e300, 0.0), call(-1e300, 1.0), call(1e3, 0.0)) == (0, -1, np.inf)
