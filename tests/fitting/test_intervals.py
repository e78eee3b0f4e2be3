from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, stats

import tkspec
from tkspec.fitting import Estimate

LINE = tkspec.loads("""
tkspec: 1
parameters: {a: {value: 1, min: -100}, b: {value: 1, min: -100}}
compartments: [x]
outputs: {y: a + b * t}
""")
SPLIT = tkspec.loads("""
tkspec: 1
parameters: {k: 0.1, fa: 0.2, fb: 0.2}
compartments: {parent: {initial: 1}, a: , b: }
flows: [{from: parent, to: {a: fa, b: fb}, rate: k}]
""")


def limits(estimate):
    return [estimate.lower, estimate.upper]


@pytest.mark.parametrize("intervals", ["wald", "profile"])
def test_a_straight_line_has_the_intervals_and_band_of_linear_regression(intervals):
    time = np.arange(12.0)
    measured = 3 - 0.5 * time + np.random.default_rng(0).normal(0, 1, 12)
    line, quantile = stats.linregress(time, measured), stats.t.ppf(0.975, 10)
    result = tkspec.fit(LINE, {"time": time, "y": measured}, intervals=intervals)
    for name, value, error in (("a", line.intercept, line.intercept_stderr), ("b", line.slope, line.stderr)):
        assert limits(result.parameters[name]) == pytest.approx(
            [value - quantile * error, value + quantile * error], 1e-4
        )
    assert result.band([0])["y"].upper == pytest.approx(line.intercept + quantile * line.intercept_stderr)


def test_profile_limits_lie_where_the_refitted_sum_of_squares_reaches_its_threshold(fish, uptake_curve):
    result = tkspec.fit("ocm", fish, intervals="profile")
    threshold = result.ssr * (1 + stats.f.ppf(0.95, 1, 18) / 18)

    def least(curve, bounds):
        def total(free):
            return np.sum((fish["fish"] - uptake_curve(fish["time"], *curve(free))) ** 2)

        return optimize.minimize_scalar(total, bounds=bounds, options={"xatol": 1e-9}).fun

    for k2 in limits(result.parameters["k2"]):
        assert least(lambda k1, k2=k2: (k1, k2), (10, 1000)) == pytest.approx(threshold, rel=1e-4)
    for factor in limits(result.derived["bcf(fish)"]):
        assert least(lambda k2, factor=factor: (factor * k2, k2), (0.01, 3)) == pytest.approx(threshold, rel=1e-4)
    assert limits(result.derived["dt50(fish)"]) == pytest.approx(
        np.log(2) / limits(result.parameters["k2"])[::-1], 1e-4
    )


def test_a_profile_is_open_where_the_data_allow_no_elimination():
    data = {"time": [1, 2, 3, 4, 5, 6], "fish": [11, 18, 32, 37, 51, 56]}
    result = tkspec.fit("ocm", data, intervals="profile")
    assert result.parameters["k2"].lower == 0 < result.parameters["k2"].value
    assert result.derived["bcf(fish)"].upper is None
    assert result.derived["bcf(fish)"].lower < result.derived["bcf(fish)"].value


def test_bootstrap_limits_are_near_walds_and_do_not_depend_on_the_executor():
    time = np.arange(40.0)
    data = {"time": time, "y": 3 - 0.5 * time + np.random.default_rng(0).normal(0, 1, 40)}
    options = {"intervals": "bootstrap", "samples": 200, "starts": 1}
    alone, wald = tkspec.fit(LINE, data, **options), tkspec.fit(LINE, data)
    with ThreadPoolExecutor(2) as executor:
        assert tkspec.fit(LINE, data, executor=executor, **options).parameters == alone.parameters
    for name, expected in wald.parameters.items():
        # A 2.5% point of 200 samples has a standard error of 0.19 sd.
        assert limits(alone.parameters[name]) == pytest.approx(limits(expected), abs=0.6 * expected.se)


@pytest.mark.parametrize("intervals", ["wald", "bootstrap"])
def test_parameters_that_only_occur_as_a_product_are_named_and_get_no_interval(fish, intervals):
    result = tkspec.fit("ocm", fish, fit="k1,k2,cw", intervals=intervals, samples=40)
    assert result.unidentifiable == ("k1", "cw")
    assert "cannot identify k1 and cw" in result.warnings[0]
    for estimate in (result.parameters["k1"], result.parameters["cw"], result.derived["bcf(fish)"]):
        assert estimate == Estimate(estimate.value)
    assert result.correlations["k1"]["k2"] is None
    alone = tkspec.fit("ocm", fish).parameters["k2"]
    assert result.parameters["k2"].se == pytest.approx(alone.se * (18 / 17) ** 0.5, rel=1e-4)


def test_a_parameter_with_no_effect_is_named_and_keeps_its_value():
    data = {"time": [0, 3, 7, 14, 30, 60], "parent": [101, 72, 51, 24, 6, 0.2]}
    result = tkspec.fit("parent_metabolite", data, parameters={"k_parent": 500})
    assert "k_m1 and f_m1: no measured value depends on them" in result.warnings[0]
    assert [result.parameters[name].value for name in ("k_m1", "f_m1")] == pytest.approx([0.01, 0.5])


def test_a_ratio_keeps_its_interval_when_both_rates_run_away():
    result = tkspec.fit("ocm", {"time": [1, 2, 4, 8, 12, 14], "fish": [21, 19, 20.5, 19.5, 0, 0]})
    assert result.unidentifiable == ("k1", "k2")
    assert result.derived["bcf(fish)"].lower < 200 < result.derived["bcf(fish)"].upper
    assert result.derived["dt50(fish)"].se is None


@pytest.mark.parametrize("optimizer", ["least-squares", "simplex"])
def test_a_rate_whose_optimum_is_negative_ends_exactly_on_zero(optimizer):
    data = {"time": [0, 1, 2, 3], "parent": [10, 10.5, 10.2, 11.3]}
    result = tkspec.fit("sfo", data, optimizer=optimizer, intervals="profile", starts=1)
    assert result.parameters["M0"].value == pytest.approx(10.5, rel=1e-4)
    assert (result.parameters["k"].value, result.parameters["k"].se, result.parameters["k"].lower) == (0, None, 0)
    assert result.parameters["k"].upper > 0
    assert result.warnings[0].startswith("k sits on its lower bound, 0")


def test_fractions_that_would_pass_the_whole_share_it():
    time = np.array([1.0, 2, 4, 8])
    lost = -np.expm1(-0.3 * time)
    result = tkspec.fit(SPLIT, {"time": time, "a": 0.7 * lost, "b": 0.5 * lost}, fit="fa,fb", parameters={"k": 0.3})
    assert [each.value for each in result.parameters.values()] == pytest.approx([0.6, 0.4])
    assert "fa, fb leave nothing" in result.warnings[0]
    assert result.model.parameters["fb"].value == result.parameters["fb"].value


def test_as_many_values_as_parameters_give_estimates_without_errors():
    result = tkspec.fit("sfo", {"time": [0, 2], "parent": [8, 2]}, intervals="profile")
    assert result.parameters["k"] == Estimate(pytest.approx(np.log(2)))
    assert "as many values as parameters" in result.warnings[0]
