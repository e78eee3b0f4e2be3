"""The bundled GETS models, against the guide's run and against its listing solved in high precision."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tkspec

# Appendix C's equations solved accurately: day, weight, burden, concentration.
ACCURATE = np.array(
    [
        [1, 216.8356, 0.7881093, 0.003634593],
        [13, 225.3594, 10.09704, 0.04480418],
        [50, 252.7951, 36.90095, 0.1459718],
        [96, 289.4089, 67.24842, 0.2323647],
    ]
)
BODY = ("body_weight", "body_burden", "body_concentration")


def clearance(weight, p):
    """Gill area times conductance, by way of the listing's Reynolds and Schmidt numbers; and the entrance's share."""
    weight = mpmath.mpf(weight)
    width = 0.1030 * (p["rho1"] * weight ** p["rho2"]) ** -1.1416
    length = 0.0187 * weight**0.208
    diffusivity = 2.41e-5 * mpmath.sqrt(32 / p["molwt"])
    reynolds, schmidt = width * (8333 * width**2 / length) / 1.004e-2, 1.004e-2 / diffusivity
    entrance = 0.1 * width * reynolds * schmidt
    if entrance < length:
        integral = (1.1829 * 1.5 / mpmath.cbrt(0.1) - 0.1767) * entrance + (length - entrance) * 3.77035
    else:
        integral = (1.1829 * 1.5 / mpmath.cbrt(length / (width * reynolds * schmidt)) - 0.1767) * length
    conductance = p["adjust"] * 86400 * integral / length * diffusivity / width
    return p["s1"] * weight ** p["s2"] * conductance, entrance / length


def partition(p):
    return p["plfish"] * 1.528 * (10 ** p["logp"]) ** 0.973


@pytest.fixture(scope="module")
def constant_growth():
    return tkspec.compile(tkspec.load("gets"))


@pytest.fixture(scope="module")
def appendix_c():
    return tkspec.run("gets_salmonid")


def observed(solver, times, parameters):
    return dict(zip(solver.OUTPUTS, solver.observe(times, parameters).T, strict=True))


def test_the_salmonid_defaults_give_the_accurate_appendix_c(appendix_c):
    found = np.array([appendix_c[name][ACCURATE[:, 0].astype(int)] for name in BODY]).T
    np.testing.assert_allclose(found, ACCURATE[:, 1:], rtol=1e-6)


def test_the_last_row_is_the_printed_day_96_and_summary(appendix_c):
    names = (*BODY, "mean_uptake_rate", "mean_elimination_rate", "mean_growth_rate")
    assert appendix_c.times[-1] == 96
    printed = [289, 67.1, 0.232, 277, 5.879e-3, 3.842e-3]
    np.testing.assert_allclose([appendix_c[name][-1] for name in names], printed, rtol=5e-3)


def test_the_means_start_at_the_rates_themselves(appendix_c):
    assert appendix_c.warnings == ()
    for rate in ("uptake_rate", "elimination_rate"):
        assert appendix_c[f"mean_{rate}"][0] == appendix_c[rate][0]
    early = tkspec.run("gets_salmonid", [0, 1e-6])["mean_growth_rate"]
    assert early[0] == pytest.approx(early[1], rel=1e-4)


def test_the_rates_follow_the_listing_in_and_past_the_entrance_region(constant_growth):
    random, branches = np.random.default_rng(1986), set()
    for _ in range(40):
        low, high = [0.1, 50, 15, 1], [5000, 900, 60, 50]
        drawn = dict(zip(("wt", "molwt", "rho1", "s1"), np.exp(random.uniform(np.log(low), np.log(high))), strict=True))
        p = constant_growth.PARAMETERS | drawn
        found, (expected, entrance) = observed(constant_growth, [0], p), clearance(p["wt"], p)
        branches.add(entrance < 1)
        assert found["uptake_rate"][0] == pytest.approx(float(expected / p["wt"]), rel=1e-12)
        assert found["elimination_rate"][0] == pytest.approx(float(expected / p["wt"] / partition(p)), rel=1e-12)
    assert branches == {True, False}


def test_a_fish_that_does_not_grow_is_one_compartment(constant_growth):
    p = constant_growth.PARAMETERS | {"gamma": 0, "cfish": 2.0}
    times = np.array([1, 100, 1880])
    k2, steady = float(clearance(200, p)[0]) / 200 / partition(p), partition(p) * p["cwater"]
    expected = steady + (2 - steady) * np.exp(-k2 * times)
    np.testing.assert_allclose(observed(constant_growth, times, p)["body_concentration"], expected, rtol=1e-8)


@pytest.mark.parametrize("gamma", [0.01, -0.002])
def test_depuration_with_growth_follows_the_integral_of_k2(constant_growth, gamma):
    p = constant_growth.PARAMETERS | {"gamma": gamma, "cfish": 3.0, "cwater": 0}
    integral = mpmath.quad(lambda t: clearance(w := 200 * mpmath.exp(gamma * t), p)[0] / w, [0, 300])
    found = {name: values[0] for name, values in observed(constant_growth, [300], p).items()}
    assert found["body_weight"] == pytest.approx(200 * np.exp(gamma * 300), rel=1e-12)
    assert found["body_burden"] == pytest.approx(float(600 * mpmath.exp(-integral / partition(p))), rel=1e-8)
    assert found["mean_uptake_rate"] == pytest.approx(float(integral / 300), rel=1e-8)
    assert found["mean_elimination_rate"] == pytest.approx(float(integral / 300 / partition(p)), rel=1e-8)
    assert found["mean_growth_rate"] == gamma


@pytest.mark.parametrize(("weight", "temperature"), [(0.5, 10), (5, 4), (3000, 16)])
def test_salmonids_of_other_sizes_grow_as_in_the_listing(appendix_c, weight, temperature):
    def slope(_, y):
        w, stomach, intestine = y[0], max(y[1], 1e-4), max(y[2], 1e-4)
        satiation = (0.031 * w + 0.868 * temperature + 29.145) / 1440
        ingested = -np.log(1 - 0.95 * 0.029 * w**1.02 / (0.075 * w)) / satiation * (0.075 * w - stomach)
        beta = 1.1413 * np.exp(0.05246 * temperature)
        evacuated, digested = min(beta * stomach**0.5, 0.020 * w**0.803 - intestine), beta * intestine**0.5
        respired = 0.00376 * w**0.813 * np.exp(0.0693 * (temperature - 11.4))
        return ingested - 0.2 * digested - respired, ingested - evacuated, evacuated - digested

    start = [weight, 0.00075 * weight, 0.0002 * weight**0.803]
    expected = solve_ivp(slope, (0, 30), start, "BDF", rtol=1e-10, atol=1e-14).y[0, -1]
    found = observed(appendix_c.solver, [30], {"wt": weight, "temperature": temperature})
    assert found["body_weight"][0] == pytest.approx(expected, rel=1e-7)


def test_the_two_models_have_the_same_gills():
    def gills(name):
        text = tkspec.new(name)
        return text[text.index("  # Gill morphometry") : text.index("  mean_growth_rate")]

    assert gills("gets") == gills("gets_salmonid")
