"""An oral two-compartment model, from values that are each 30 times off. Its deep compartment easily drops out."""

import numpy as np
import pytest
from scipy.linalg import expm

import tkspec

TRUTH = {"ka": 2, "cl": 4, "v": 20, "q": 6, "vp": 60}
TIMES = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24, 36, 48])


def model(signs):
    return {
        "parameters": {name: value * 30.0**sign for (name, value), sign in zip(TRUTH.items(), signs, strict=True)},
        "compartments": {"gut": {"initial": 100}, "central": None, "deep": None},
        "flows": [
            {"from": "gut", "to": "central", "rate": "ka"},
            {"from": "central", "rate": "cl / v"},
            {"from": "central", "to": "deep", "rate": "q / v"},
            {"from": "deep", "to": "central", "rate": "q / vp"},
        ],
        "outputs": {"y": "central / v"},
    }


def curve(ka, cl, v, q, vp):
    matrix = np.array([[-ka, 0, 0], [ka, -(cl + q) / v, q / vp], [0, q / v, -q / vp]])
    return expm(matrix * TIMES[:, None, None])[:, 1, 0] * 100 / v


@pytest.mark.parametrize("signs", [(-1, 1, -1, 1, -1), (1, 1, -1, 1, -1)])
def test_a_lost_compartment_is_brought_back_and_the_flip_flop_is_named(signs):
    result = tkspec.fit(model(signs), {"time": TIMES, "y": curve(**TRUTH)})
    assert result.series["y"].predicted == pytest.approx(curve(**TRUTH), 1e-6)
    assert result["cl"].value == pytest.approx(4, 1e-5)
    assert [each.code for each in result.warnings] == ["equal-minimum"]


@pytest.mark.parametrize("signs", [(-1, -1, -1, 1, 1), (1, 1, -1, 1, -1)])
def test_mixed_effects_try_both_sides_of_a_flip_flop(signs):
    random = np.random.default_rng(3)
    curves = [curve(*np.array([*TRUTH.values()]) * random.lognormal(0, [0.4, 0.3, 0.25, 0, 0])) for _ in range(12)]
    data = {"ID": np.arange(12).repeat(12), "time": np.tile(TIMES, 12)}
    data["y"] = np.ravel(curves) * random.normal(1, 0.05, 144)
    result = tkspec.fit(model(signs), data, random="ka,cl,v", error="proportional")
    assert {name: result[name].value for name in TRUTH} == pytest.approx(TRUTH, 0.3)
