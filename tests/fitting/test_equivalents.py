"""What a fit says of the combinations that its data determine, and of the solutions that fit as well."""

import itertools
import re

import numpy as np
import pytest

import tkspec

TIMES = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 11])
ORAL = 4 * 1.5 / 1.445 * (np.exp(-0.055 * TIMES) - np.exp(-1.5 * TIMES))
NOISE = 1 + 1e-6 * np.random.default_rng(0).standard_normal(len(TIMES))


def said(result, code):
    return " ".join(each for each in result.warnings if each.code == code)


def test_an_oral_fit_names_its_ratios_and_its_flip_flop():
    result = tkspec.fit("oral_dosing", {"time": TIMES, "concentration": ORAL * NOISE}, fit="ka,cl,v,F", starts=1)
    assert re.search(r"determine cl / F = 1.375 \(standard error .*v / F = 25 ", said(result, "unidentifiable"))
    assert said(result, "equal-minimum").startswith("ka = 0.055, v = ")


def test_dose_records_have_the_flip_flop_too():
    flows = [{"from": "gut", "to": "blood", "rate": "ka"}, {"from": "blood", "rate": "cl / v"}]
    model = {"parameters": {"ka": 1, "cl": 1, "v": 15}, "compartments": ["gut", "blood"], "flows": flows}
    data = {"ID": [1] * 10, "TIME": [0, *TIMES], "AMT": [80] + [0] * 9, "DV": [np.nan, *(ORAL * NOISE)]}
    result = tkspec.fit(model | {"outputs": {"c": "blood / v"}}, data, starts=1)
    assert said(result, "equal-minimum").startswith("ka = 0.055, v = 0.7333 fits")


def test_a_solution_beyond_a_bound_is_not_offered():
    model = tkspec.load("oral_dosing").to_dict()
    model["parameters"]["ka"]["min"] = 0.5
    assert not tkspec.fit(model, {"time": TIMES, "concentration": ORAL * NOISE}, starts=1).warnings


def test_every_order_of_three_rates_is_listed():
    flows = [{"from": a, "to": b, "rate": f"k{a}"} for a, b in ("ab", "bc", "cd")]
    model = {
        "parameters": {"ka": 2, "kb": 0.7, "kc": 0.2},
        "compartments": {"a": {"initial": 1}} | dict.fromkeys("bcd"),
    }
    model["flows"] = flows
    result = tkspec.fit(model, {"time": TIMES, "d": tkspec.run(model, TIMES)["d"]}, starts=1)
    listed = set(re.findall(r"ka = ([\d.]+), kb = ([\d.]+), kc = ([\d.]+)", said(result, "equal-minimum")))
    assert listed == set(itertools.permutations(["2", "0.7", "0.2"])) - {("2", "0.7", "0.2")}


@pytest.mark.parametrize("odd_one", range(1, 4))
def test_one_group_among_many_may_rule_a_solution_out(odd_one):
    """An injection into the blood shows the volume, and so ends the flip-flop."""
    model = tkspec.load("oral_dosing").to_dict()
    model["parameters"]["injected"] = {"value": 0, "unit": "mg"}
    model["compartments"]["central"]["initial"] = "injected"
    dose, injected = np.repeat(100.0 + np.arange(9), 9), np.repeat(50.0 * (np.arange(9) == odd_one), 9)
    values = np.tile(ORAL * NOISE, 9) * dose / 100 + injected / 20 * np.tile(np.exp(-0.055 * TIMES), 9)
    data = {"time": np.tile(TIMES, 9), "dose": dose, "injected": injected, "concentration": values}
    assert not said(tkspec.fit(model, data, starts=1), "equal-minimum")


def test_a_plateau_determines_a_ratio():
    result = tkspec.fit("ocm", {"time": [2, 4, 6, 8, 10], "fish": [20, 20.1, 19.9, 20.2, 19.8]})
    assert "they do determine k1 / k2 = 200 " in said(result, "unidentifiable")
