"""Doses and exposures, against sums and integrals of the one-compartment response in mpmath."""

import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle

mp = mpmath.mp.clone()
mp.dps = 120


def one_compartment(k, **sections):
    sections["parameters"] = {"k": k, **sections.get("parameters", {})}
    return oracle.model(compartments=["a"], flows=[{"from": "a", "rate": "k"}], **sections)


def dose(k, t, amount, at, over=0):
    k, since = mp.mpf(k), mp.mpf(t) - at
    if since < 0 or not over:
        return amount * mp.exp(-k * since) * (since >= 0)
    running = min(since, mp.mpf(over))
    return amount / mp.mpf(over) * -mp.expm1(-k * running) / k * mp.exp(-k * (since - running))


def ramp(k, t, start, end, first, last):
    """The response to a level that runs from `first` to `last`."""
    if t <= start:
        return 0
    k, stop, slope = mp.mpf(k), min(mp.mpf(t), end), (mp.mpf(last) - first) / (mp.mpf(end) - start)

    def primitive(s):
        return mp.exp(-k * (t - s)) * ((first + slope * (s - start)) / k - slope / k**2)

    return primitive(stop) - primitive(mp.mpf(start))


def check(model, times, expected, method, target):
    solved = tkspec.compile(model, method, target).solve(times)[:, 0]
    oracle.assert_relative(solved, [float(expected(t)) for t in times])


def test_a_result_at_a_doses_time_includes_the_dose(method, target):
    model = one_compartment(0, doses=[{"into": "a", "amount": 1, "every": 0.1, "count": 30}])
    solver = tkspec.compile(model, method, target)
    assert 0.1 * 3 > 0.3
    assert solver.solve([0, 0.1, 0.2999999, 0.3, 0.1 * 3, 0.7, 50])[:, 0].tolist() == [1, 2, 3, 4, 4, 8, 30]
    assert solver.solve([0.3])[0, 0] == 4


def test_two_doses_at_once_add(method, target):
    doses = [{"into": "a", "amount": 2, "at": 1}, {"into": {"a": 0.5}, "amount": 6, "at": 1}]
    check(one_compartment(0.3, doses=doses), [0.5, 1, 4], lambda t: dose(0.3, t, 5, 1), method, target)


@pytest.mark.parametrize("over", [0.5, 2, 5.5])
def test_infusions_shorter_and_longer_than_their_interval(over, method, target):
    model = one_compartment(0.7, doses=[{"into": "a", "amount": 3, "at": 1, "over": over, "every": 2, "count": 4}])
    times = [0, 1, 1.25, 3, 6.5, 7.2, 12.5, 300]
    check(model, times, lambda t: sum(dose(0.7, t, 3, 1 + 2 * n, over) for n in range(4)), method, target)


def test_a_short_infusion_late_in_a_run_delivers_its_whole_amount(method, target):
    model = one_compartment(1e-3, doses=[{"into": "a", "amount": 1, "at": 1e6, "over": 1e-7}])
    check(model, [1e6 + 1], lambda t: dose(1e-3, t, 1, 1e6, 1e-7), method, target)


def test_a_large_infusion_leaves_no_trace_in_a_small_one(method, target):
    doses = [{"into": "a", "amount": 1e-9, "over": 90}, {"into": "a", "amount": 1e9 / 3, "at": 1, "over": 0.7}]
    model = one_compartment(5, doses=doses)
    check(model, [80, 95], lambda t: dose(5, t, 1e-9, 0, 90) + dose(5, t, 1e9 / 3, 1, 0.7), method, target)


def test_an_absorption_rate_equal_to_the_elimination_rate(method, target):
    solver = tkspec.compile("oral_dosing", method, target)
    times = np.array([0.5, 11.5, 30])
    since = (times[:, None] - [0, 12, 24]).clip(0)
    expected = (80 * 0.055 * since * np.exp(-0.055 * since)).sum(1)
    oracle.assert_relative(solver.solve(times, {"ka": 1.1 / 20})[:, 1], expected)


@pytest.mark.parametrize(("at", "over"), [(0, 0), (3, 0), (9, 0), (0, 1), (3, 2), (0, 4), (1, 9.5), (0, 8)])
def test_a_dose_at_steady_state_follows_an_endless_series(at, over, method, target):
    given = {"into": "a", "amount": 2, "at": at, "over": over, "every": 4, "count": 2, "steady_state": True}
    model = one_compartment(0.2, doses=[given])

    def expected(t):
        return sum(dose(0.2, t, 2, at + 4 * n, over) for n in range(-80, 2))

    times = [0, 0.5, 3, 4, 7.5, 40]
    check(model, times, expected, method, target)
    np.testing.assert_allclose(
        tkspec.compile(model, "ode").solve(times)[:, 0], [float(expected(t)) for t in times], 1e-7
    )


def test_steady_state_with_a_very_slow_loss(method, target):
    model = one_compartment(1e-12, doses=[{"into": "a", "amount": 1, "every": 1, "steady_state": True}])
    check(model, [0], lambda t: -1 / mp.expm1(-mp.mpf(1e-12)), method, target)
    with pytest.raises(ValueError, match="no steady state"):
        tkspec.compile(model, method, target).solve([0], {"k": 0})


def test_ten_thousand_doses_keep_their_digits(method, target):
    model = one_compartment(1e-5, doses=[{"into": "a", "amount": 1, "every": 0.5, "count": 10_000}])
    k = mp.mpf(1e-5)
    check(model, [5000], lambda t: mp.exp(-k / 2) * mp.expm1(-k * 5000) / mp.expm1(-k / 2), method, target)


def test_repeated_pulses(method, target):
    pulses = {"into": "a", "uptake": 3, "level": 2, "start": 1, "until": 1.5, "every": 7, "count": 3}
    model = one_compartment(0.4, exposures={"w": pulses})
    check(
        model, [1, 1.2, 8.5, 15.1, 40], lambda t: sum(dose(0.4, t, 3, 1 + 7 * n, 0.5) for n in range(3)), method, target
    )


def test_pulses_that_touch_are_a_constant_exposure(method, target):
    model = one_compartment(0.4, exposures={"w": {"into": "a", "level": 1, "until": 0.1, "every": 0.1}})
    check(model, [0.3, 0.7, 9.05], lambda t: dose(0.4, t, 100, 0, 100), method, target)


def test_a_step_series_is_zero_before_and_holds_after(method, target):
    model = one_compartment(0.4, exposures={"w": {"into": "a", "level": {"times": [1, 2, 5], "values": [3, 0, 0.5]}}})
    check(model, [0.5, 1.5, 4, 60], lambda t: ramp(0.4, t, 1, 2, 3, 3) + ramp(0.4, t, 5, 99, 0.5, 0.5), method, target)


@pytest.mark.parametrize("k", [1e-8, 0.4, 1e8])
def test_a_linear_series_that_falls_to_zero(k, method, target):
    level = {"times": [1, 3, 1e4, 2e4], "values": [2, 5, 0, 0], "interpolation": "linear"}
    model = one_compartment(k, exposures={"w": {"into": "a", "level": level}})
    times = [0.5, 2, 3, 5000, 9999.999, 1e4, 1e4 + 1 / k]
    check(model, times, lambda t: ramp(k, t, 1, 3, 2, 5) + ramp(k, t, 3, 1e4, 5, 0), method, target)


def test_a_window_cuts_a_series(method, target):
    level = {"times": [0, 10], "values": [10, 0], "interpolation": "linear"}
    model = one_compartment(0.4, exposures={"w": {"into": "a", "level": level, "start": 2, "until": 9.5}})
    check(model, [1, 5, 12], lambda t: ramp(0.4, t, 2, 9.5, 8, 0.5), method, target)


@pytest.mark.parametrize(
    ("level", "function"),
    [
        ("3 * exp(-0.4 * t)", lambda s: 3 * mp.exp(-mp.mpf(0.4) * s)),
        ("exp(-t) + 2 * exp(0.25 * t)", lambda s: mp.exp(-s) + 2 * mp.exp(s / 4)),
        ("5 * (1 - exp(-t / 1e9))", lambda s: -5 * mp.expm1(-s / 10**9)),
        ("2 ^ (-(t - 1) / 3)", lambda s: 2 ** (-(s - 1) / 3)),
        ("t * exp(-2 * t)", lambda s: s * mp.exp(-2 * s)),
        ("(t + 1)^2", lambda s: (s + 1) ** 2),
        ("fading * 2", lambda s: 2 * mp.exp(-s / 2)),
    ],
)
@pytest.mark.parametrize("start", [0, 2])
def test_levels_that_are_exponentials_stay_exact(level, function, start, method, target):
    exposure = {"into": "a", "level": level, "start": start, "until": 6}
    model = one_compartment(0.4, variables={"fading": "exp(-t / 2)"}, exposures={"w": exposure})

    def expected(t):
        with mp.workdps(25):
            return mp.quad(lambda s: function(s) * mp.exp(-mp.mpf(0.4) * (t - s)), [start, min(t, 6)])

    check(model, [2.5, 9], expected, method, target)


def test_a_parameter_moves_the_starts_and_switches_that_depend_on_it(method, target):
    model = oracle.model(
        parameters={"x0": 1, "lag": 1, "n": 2},
        compartments={"a": {"initial": "2 * x0"}},
        flows=[{"from": "a", "rate": 0.5}],
        exposures={"w": {"into": "a", "level": 1, "start": "lag", "until": "lag + 2"}},
        doses=[{"into": "a", "amount": 3, "at": "4 - lag", "over": "x0", "every": "1 + lag", "count": "n"}],
    )
    sets = {"x0": [0, 1, 2.5], "lag": [0, 3.5, 1], "n": [1, 4, 2]}
    times = [0, 0.7, 3, 4, 5.5, 20]
    solved = tkspec.compile(model, method, target).solve(times, sets)
    for ours, x0, lag, n in zip(solved[..., 0], *sets.values(), strict=True):
        given = [(2 * x0, 0), (2, lag, 2), *((3, 4 - lag + k * (1 + lag), x0) for k in range(n))]
        oracle.assert_relative(ours, [float(sum(dose(0.5, t, *each) for each in given)) for t in times])


def test_the_integral_across_events_obeys_the_mass_balance(method, target):
    level = {"times": [0, 2, 6], "values": [0, 4, 0], "interpolation": "linear"}
    doses = [{"into": "a", "amount": 1, "every": 1, "count": 5}]
    model = one_compartment(0.3, exposures={"w": {"into": "a", "level": level}}, doses=doses)

    def amount(t):
        return ramp(0.3, t, 0, 2, 0, 4) + ramp(0.3, t, 2, 6, 4, 0) + sum(dose(0.3, t, 1, n) for n in range(5))

    expected = [float((entered - amount(t)) / 0.3) for t, entered in ((2, 4 + 3), (9, 12 + 5))]
    oracle.assert_relative(tkspec.compile(model, method, target).integrate([2, 9])[:, 0], expected)


@pytest.mark.parametrize("method", ["closed_form", "expm", "ode"])
def test_a_collection_holds_what_arrived_lately_less_its_decay(method, target):
    model = oracle.model(
        compartments=["body", "urine"],
        flows=[{"from": "body", "to": "urine", "rate": 0.5}],
        doses=[{"into": "body", "amount": 1, "every": 0.75, "count": 4}],
        decay={"constant": 0.01},
    )
    times = [0.5, 1, 2.4, 3, 200 if method != "ode" else 9]

    def expected(t):
        ages = [mp.mpf(t) - 0.75 * n for n in range(4) if t > 0.75 * n]
        return float(sum(mp.exp(-age / 100) * (mp.exp(-max(age - 1, 0) / 2) - mp.exp(-age / 2)) for age in ages))

    collected = tkspec.compile(model, method, target).collect(times, 1.0)[:, 1]
    oracle.assert_relative(collected, list(map(expected, times)), 1e-7 if method == "ode" else 1e-11)


@pytest.mark.parametrize("first", [0.5, 2])
def test_a_level_may_relax_from_above_or_below(first, method):
    exposure = {"into": "a", "level": "c0 + (c1 - c0) * exp(-k * t)"}
    model = one_compartment(1, parameters={"c0": 1, "c1": 2}, exposures={"w": exposure})
    expected = 1 - np.exp(-1) + (first - 1) * np.exp(-1)
    oracle.assert_relative(tkspec.compile(model, method).solve([1], {"c1": first}), [[expected]])
