"""Planned standard errors. benchmarks/identifiability.py compares them with simulated fits."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import tkspec

TIMES = np.array([0.0, 3, 7, 14, 28])
CURVE = 100 * np.exp(-0.1 * TIMES)
SLOPES = np.stack([CURVE / 100, -TIMES * CURVE], 1)
SFO = {"parameters": {"M0": 100, "k": 0.1}, "compartments": {"parent": {"initial": "M0"}}}
SFO["flows"] = [{"from": "parent", "rate": "k"}]


def errors_of(information):
    return np.sqrt(np.diag(np.linalg.inv(information)))


def planned(result, names=("M0", "k")):
    return [result.standard_errors[name] for name in names]


@pytest.mark.parametrize(("error", "sd", "deviations"), [(None, 2, 2 + 0 * CURVE), ("lognormal", 0.2, 0.2 * CURVE)])
def test_the_errors_are_those_of_weighted_regression(error, sd, deviations):
    result = tkspec.identify(SFO, times=TIMES, error=error, sd=sd, replicates=3)
    expected = errors_of(3 * SLOPES.T @ (SLOPES / deviations[:, None] ** 2))
    assert (planned(result), result.n) == (pytest.approx(expected), 15)
    assert result.standard_errors["dt50(parent)"] == pytest.approx(math.log(2) / 0.01 * expected[1], rel=1e-6)
    assert result.standard_errors["sigma"] == pytest.approx(sd / math.sqrt(30))


def test_an_sd_that_follows_the_curve_tells_of_it_too():
    model = SFO | {"observations": {"parent": {"sd": "0.3 * parent"}}}
    relative = SLOPES / CURVE[:, None]
    assert planned(tkspec.identify(model, times=TIMES)) == pytest.approx(
        errors_of((1 / 0.09 + 2) * relative.T @ relative)
    )


def test_values_that_may_fall_below_a_limit_tell_less():
    result = tkspec.identify(SFO | {"observations": {"parent": {"limit": 20}}}, times=TIMES, sd=8)
    information = np.zeros((3, 3))
    for mean, slopes in zip(CURVE, SLOPES, strict=True):
        limit = (20 - mean) / 8

        def measured(z, slopes=slopes):
            score = np.append(z * slopes, z * z - 1) / 8
            return np.outer(score, score) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        below = np.append(slopes, limit) / 8 * stats.norm.pdf(limit) / stats.norm.cdf(limit)
        information += integrate.quad_vec(measured, limit, 12)[0] + np.outer(below, below) * stats.norm.cdf(limit)
    assert planned(result, ("M0", "k", "sigma")) == pytest.approx(errors_of(information), rel=1e-6)


def test_they_match_the_scatter_of_simulated_fits():
    """The fits are linear regressions on the logarithms, which is what lognormal errors come to here."""
    noise = 0.2 * np.random.default_rng(5).standard_normal((len(TIMES), 4000))
    slope, start = np.polyfit(TIMES, np.log(CURVE)[:, None] + noise, 1)
    result = tkspec.identify(SFO, times=TIMES, error="lognormal", sd=0.2)
    assert planned(result) == pytest.approx([np.exp(start).std(), slope.std()], rel=0.05)
    one = tkspec.fit(SFO, {"time": TIMES, "parent": CURVE * np.exp(noise[:, 0])}, error="lognormal", starts=1)
    assert one["k"].value == pytest.approx(-slope[0])


def test_too_few_times_leave_a_parameter_open():
    result = tkspec.identify(SFO, times=[0], sd=2)
    assert (planned(result), result.warnings[0].code) == ([pytest.approx(2), None], "unidentifiable")


def test_separate_inputs_add_their_information():
    model = SFO | {"compartments": ["parent"], "doses": [{"into": "parent", "amount": "M0"}] * 2}
    result = tkspec.identify(model, separate_inputs=True, times=TIMES, sd=2)
    assert (planned(result), result.n) == (pytest.approx(errors_of(2 * SLOPES.T @ SLOPES / 4)), 10)
