import json
from pathlib import Path

import numpy as np
import pytest

import tkspec
from tests import oracle

SATURABLE = oracle.model(
    parameters={"dose": 1, "vmax": 5},
    compartments={"a": {"initial": "dose"}},
    flows=[{"from": "a", "flux": "vmax * a / (20 + a)"}],
    times=[0, 2000],
)


def test_a_linear_model_scales_to_the_percentile(command):
    line = "reverse tcm --vary cw --reach 3 --of central --endpoint steady_state -n 500 --json"
    result = json.loads(command(*line.split()).stdout)
    draws = tkspec.sample("tcm", 500, endpoints="final").draws
    assert result["value"] == pytest.approx(3 / np.percentile(draws["k1"] / draws["k2"], 95), rel=1e-9)
    assert result["is_proportional"]


def test_sample_at_the_dose_found_gives_the_value_back():
    found = tkspec.reverse("oral_dosing", "dose", 8, percentile=90, n=200, seed=3)
    again = tkspec.sample("oral_dosing", 200, 3, parameters={"dose": found.value}, percentiles=[90], endpoints="peak")
    assert again.endpoints["peak"]["concentration"].percentiles["90"] == pytest.approx(8, rel=1e-9)


def test_a_nonlinear_model_is_solved_over_its_individuals():
    result = tkspec.reverse(SATURABLE, "dose", 1400, endpoint="integral", percentile=50, draws={"vmax": [4, 5, 9]})
    assert (result.value, result.is_proportional) == (pytest.approx(100, rel=1e-6), False)


def test_an_endpoint_that_falls_and_one_that_starts_at_zero():
    assert tkspec.reverse("ocm", "k2", 7, endpoint="dt50").value == pytest.approx(np.log(2) / 7)
    found = tkspec.reverse("ocm", "cw", 10, endpoint="time_above", threshold=500, until=100)
    assert found.value == pytest.approx(2.5 * (1 + (1 - np.exp(-5)) ** -1), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "options", "code"),
    [
        (("dose", 1), {}, "unknown-name"),
        (("cw", -1), {}, "bad-option"),
        (("cw", 99), {"endpoint": "dt50"}, "not-reached"),
        (("tc", 99), {}, "not-reached"),
        (("cw", 1), {"endpoint": "trough"}, "endpoint-missing"),
        (("cw", 1), {"draws": {"cw": [1, 2]}}, "conflicting-options"),
    ],
)
def test_what_cannot_be_reversed(arguments, options, code):
    with pytest.raises(tkspec.TkspecError) as caught:
        tkspec.reverse("ocm", *arguments, **options)
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--vary dose --reach 5000uM", "is 5 mM."),
        ("--vary dose --reach 20 --endpoint integral", "is 20 mM*h."),
        ("--vary k --reach 3 --endpoint dt50", "is 3 h."),
    ],
)
def test_the_value_reached_is_printed_with_its_unit(command, options, said):
    model = {"amount_unit": "mM", "time_unit": "h", "times": [0, 10], "parameters": {"dose": "1 mM", "k": "1 /h"}}
    model |= {"tkspec": 1, "compartments": {"a": {"initial": "dose"}}, "flows": [{"from": "a", "rate": "k"}]}
    Path("m.json").write_text(json.dumps(model))
    assert said in command("reverse", "m.json", *options.split()).stdout
