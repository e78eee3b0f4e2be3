import math

import numpy as np
import pytest
from scipy import optimize

import tkspec


def test_one_compartment_endpoints_follow_their_definitions(fish):
    result = tkspec.fit("ocm", fish, growth_rate=0.05, lipid=0.02)
    k1, k2 = (each.value for each in result.parameters.values())
    assert {name: each.value for name, each in result.derived.items()} == pytest.approx(
        {
            "bcf(fish)": k1 / k2,
            "bcf_growth_corrected(fish)": k1 / (k2 - 0.05),
            "bcf_lipid(fish)": k1 / k2 * 0.05 / 0.02,
            "bcf_growth_corrected_lipid(fish)": k1 / (k2 - 0.05) * 0.05 / 0.02,
            "t95(fish)": math.log(20) / k2,
            "dt50(fish)": math.log(2) / k2,
            "dt90(fish)": math.log(10) / k2,
            "half_life(fish)": math.log(2) / k2,
            "half_life_growth_corrected(fish)": math.log(2) / (k2 - 0.05),
        },
        rel=1e-9,
    )


def test_the_error_of_a_bcf_is_that_of_a_fit_with_the_bcf_as_a_parameter(fish, uptake_curve):
    def curve(time, factor, k2):
        return uptake_curve(time, factor * k2, k2)

    covariance = optimize.curve_fit(curve, fish["time"], fish["fish"], [400, 0.3], ftol=1e-14)[1]
    assert tkspec.fit("ocm", fish).derived["bcf(fish)"].se == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-3)


def test_growth_faster_than_depuration_leaves_no_corrected_bcf(fish):
    assert tkspec.fit("ocm", fish, growth_rate=1).derived["bcf_growth_corrected(fish)"].value is None


def test_a_growth_flow_is_left_out_of_the_corrected_factors_of_each_route():
    time = np.array([1.0, 3, 7, 14])
    loss = 0.25 + 0.02 + 0.12 + 0.05
    data = {"time": time, "parent": (6 + 1.6 + 1.2) / loss * -np.expm1(-loss * time)}
    derived = tkspec.fit("metabolites", data, fit="kee", starts=1, lipid=0.1).derived
    for kind, uptake in (("bcf", 120), ("bsaf", 0.08), ("bmf", 0.03)):
        assert derived[f"{kind}(parent)"].value == pytest.approx(uptake / loss)
        assert derived[f"{kind}_growth_corrected(parent)"].value == pytest.approx(uptake / (loss - 0.02))
    assert "bmf_lipid(parent)" not in derived


@pytest.mark.parametrize(
    ("model", "column", "options", "message"),
    [
        ("tcm", "total", {"growth_rate": 0.01}, "one compartment"),
        ("metabolites", "total", {"growth_rate": 0.01}, "growth dilution of its own"),
        ("sfo", "parent", {"lipid": 0.03}, "no BCF"),
    ],
)
def test_corrections_that_do_not_apply_are_refused(model, column, options, message):
    with pytest.raises(tkspec.TkspecError, match=message):
        tkspec.fit(model, {"time": range(12), column: range(12)}, **options)
