"""A linear model's own compiled kernels: they are used, they are right, and their faults are the general solver's."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle

pytest.importorskip("numba")

RICH = {
    "parameters": {"ka": 1.1, "cl": 2.0, "v": 10.0, "q": 3.0, "weight": 50.0, "lag": 0.4, "dose": 5.0, "level": 0.2},
    "compartments": {"gut": {}, "blood": {"initial": "dose / 7"}, "fat": {}},
    "flows": [
        {"from": "gut", "to": "blood", "rate": "max(ka, 1)"},
        {"from": "blood", "rate": "cl * (weight / 70)^0.75 / v"},
        {"from": "blood", "to": "fat", "rate": "q / v * exp(-weight / 100)"},
        {"from": "fat", "to": "blood", "rate": "sqrt(q) / 20"},
    ],
    "doses": [{"into": "gut", "amount": "dose", "at": "lag", "every": 6, "count": 3}],
    "exposures": {"air": {"into": "blood", "level": "level", "until": "10 * lag"}},
    "outputs": {"conc": "blood / v", "effect": "tanh(blood / v) + t * log(1 + fat)"},
}
TIMES = np.array([0, 0.1, 1, 2, 3, 4.5, 5.5, 6.5, 7.5, 8.5, 9.5, 10.5, 11.5, 12.5, 30])


def rich_by_mpmath(t, ka, cl, v, q, weight, lag, dose, level):
    rates = [max(ka, 1), cl * (weight / 70) ** 0.75 / v, q / v * mpmath.exp(-weight / 100), mpmath.sqrt(q) / 20]
    matrix = oracle.matrix(4, [(a, b, k) for (a, b), k in zip([(0, 1), (1, None), (1, 2), (2, 1)], rates, strict=True)])
    matrix[1, 3] = 1
    arrivals = [(0, [0, dose / 7, 0, level]), (10 * lag, [0, 0, 0, -level])]
    arrivals += [(lag + 6 * n, [dose, 0, 0, 0]) for n in range(3)]
    x = sum(
        (mpmath.expm(matrix * (t - at)) * mpmath.matrix(each) for at, each in arrivals if at <= t), mpmath.zeros(4, 1)
    )
    return [x[0], x[1], x[2], x[1] / v, mpmath.tanh(x[1] / v) + t * mpmath.log(1 + x[2])]


def without_general_path(solver):
    """Any use of the general propagators fails."""
    for name in ("sum_terms", "square_and_apply", "square_and_apply_lanes"):
        setattr(solver, name, None)
    return solver


def test_values_and_derivatives_with_doses_and_functions(method):
    solver = without_general_path(tkspec.compile(oracle.model(**RICH), method, "numba"))
    values, slopes = solver.linearize(TIMES)
    with mpmath.workdps(50):
        given, step = {name: mpmath.mpf(value) for name, value in RICH["parameters"].items()}, mpmath.mpf("1e-20")
        for place in (1, 12):
            here = rich_by_mpmath(TIMES[place], **given)
            oracle.assert_relative(values[place], here)
            for column, name in enumerate(given):
                moved = rich_by_mpmath(TIMES[place], **given | {name: given[name] + step})
                expected = [float((after - before) / step) for after, before in zip(moved, here, strict=True)]
                np.testing.assert_allclose(slopes[place, ..., column], expected, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("varied", [["cl"], ["lag", "q"], list(RICH["parameters"])])
@pytest.mark.parametrize("own_times", [False, True])
def test_batches_agree_with_the_numpy_target(varied, own_times, method):
    rng, model = np.random.default_rng(len(varied)), oracle.model(**RICH)
    sets = {name: RICH["parameters"][name] * 1.5 ** rng.standard_normal(21) for name in varied}
    times = rng.uniform(0, 30, (21, 9)) if own_times else TIMES[::-1]
    ours, theirs = without_general_path(tkspec.compile(model, method, "numba")), tkspec.compile(model, method)
    for name in ("solve", "tabulate", "observe", "integrate"):
        oracle.assert_relative(getattr(ours, name)(times, sets), getattr(theirs, name)(times, sets))
    for names in (["v"], ["lag", "cl", "lag"]):
        for found, expected in zip(*(each.linearize(times, sets, names) for each in (ours, theirs)), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-13)


def test_a_bad_set_is_named_and_spoils_no_other(method):
    solver = tkspec.compile(oracle.model(**RICH), method, "numba")
    sets = {"cl": np.r_[np.ones(10), -1, np.nan, 2], "lag": np.r_[-1, np.ones(12)]}
    with pytest.raises(ValueError, match="must be non-negative"):
        solver.solve(TIMES, {"cl": sets["cl"][:11]})
    for given, bad in (({"cl": sets["cl"]}, [10, 11]), (sets, [0, 10, 11])):
        found = solver.attempt(TIMES, given, names=["q"])
        assert found.status.nonzero()[0].tolist() == list(found.errors) == bad
        assert np.isnan(found.values[bad]).all()
        assert np.isnan(found.derivatives[bad]).all()
        oracle.assert_relative(found.values[12], solver.tabulate(TIMES, {n: v[12] for n, v in given.items()}))


@pytest.mark.parametrize(
    ("times", "parameters", "message"),
    [
        ([-1.0, 2], {}, "must not be negative"),
        ([np.nan, 2], {}, "must be finite"),
        ([1, np.inf], {}, "must be finite"),
        ([1.0], {"weight": np.inf}, "must be finite"),
        ([1.0], {"colour": 1.0}, "unknown parameter"),
        ([1.0], {"q": -1.0}, "not a finite number|non-negative"),
    ],
)
def test_one_set_of_plain_numbers_is_checked_like_any_other(times, parameters, message):
    solver = tkspec.compile(oracle.model(**RICH), target="numba")
    with pytest.raises(ValueError, match=message):
        solver.solve(np.array(times), parameters)
    oracle.assert_relative(solver.solve(TIMES[::-1]), solver.solve(TIMES)[::-1])
    with pytest.raises(ValueError, match="unknown parameter"):
        solver.linearize(TIMES, names=["colour"])


def test_an_expression_that_cannot_be_compiled_is_still_solved(method):
    model = oracle.model(
        parameters={"k": 7.5},
        compartments={"a": {"initial": 1}},
        flows=[{"from": "a", "rate": "mod(k, 2)"}],
    )
    oracle.assert_relative(tkspec.compile(model, method, "numba").solve([2.0]), [[np.exp(-3)]])


def test_one_set_and_derivatives_of_a_large_recycling_model():
    flows = [(n, (n + 1) % 12, 0.1 * 2.0**n) for n in range(12)] + [(5, None, 0.01)]
    case = oracle.Case(12, flows, [0.01, 300.0])
    solver = tkspec.compile(case.model(outputs={"twice": "2 * c3 + t"}), "expm", "numba")
    expected, found = case.expected(), solver.tabulate(case.times)
    oracle.assert_relative(found, np.c_[expected, 2 * expected[:, 3] + case.times])
    oracle.assert_relative(solver.solve(case.times[::-1]), expected[::-1])
    with mpmath.workdps(60):
        step, start = mpmath.mpf("1e-25"), mpmath.matrix([1] + [0] * 11)
        here, moved = (
            mpmath.expm(oracle.matrix(12, [(0, 1, 0.1 + change), *flows[1:]]) * 300) * start for change in (0, step)
        )
        slopes = [float(each / step) for each in moved - here]
    np.testing.assert_allclose(solver.linearize([300.0], names=["k0"])[1][0, :12, 0], slopes, rtol=1e-9)
    with pytest.raises(ValueError, match="must be non-negative"):
        solver.solve([1.0], {"k3": -1.0})


def test_kernels_are_compiled_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = "import tkspec; print(tkspec.compile('parent_metabolite', target='numba').solve([10])[0, 0])"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file"), "HOME": str(tmp_path / "file")}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(100 / np.e, rel=1e-14)
