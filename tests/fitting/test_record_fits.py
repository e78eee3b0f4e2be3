import pickle
import re

import numpy as np
import pytest

import tkspec
from tests.record_oracle import linear, solve, table
from tkspec.fitting.options import Options
from tkspec.fitting.problem import pose

BOLUS = {
    "time_unit": "h",
    "parameters": {"cl": 2, "v": 20},
    "compartments": ["central"],
    "flows": [{"from": "central", "rate": "cl / v"}],
    "outputs": {"dv": "central / v"},
}
SINGLE = {
    "ID": [1] * 7,
    "TIME": [0, 1, 2, 4, 8, 12, 24],
    "AMT": [100] + [0] * 6,
    "DV": [0, 9.04837, 8.18731, 6.70320, 4.49329, 3.01194, 0.90718],
    "EVID": [1] + [0] * 6,
    "MDV": [1] + [0] * 6,
}
REPEATED = {
    "TIME": [0, 1, 4, 11, 25, 28, 35],
    "AMT": [100] + [None] * 6,
    "DV": [None, 9.04837, 6.70320, 3.32871, 12.59454, 9.33027, 4.63327],
    "ADDL": [2] + [None] * 6,
    "II": [12] + [None] * 6,
}
NOISY = SINGLE | {"DV": [0, 9.3, 7.9, 6.9, 4.3, 3.1, 0.9]}


def values(result):
    return {name: each.value for name, each in result.parameters.items()}


def codes(messages):
    return [each.code for each in messages]


@pytest.mark.parametrize("records", [SINGLE, REPEATED])
def test_dose_rows_are_doses_and_not_measurements(records):
    result = tkspec.fit(BOLUS, records)
    assert values(result) == pytest.approx({"cl": 1, "v": 10}, 1e-5)
    assert (result.n, result.warnings) == (6, ())
    assert result.derived["dt50(dv)"].value == pytest.approx(10 * np.log(2), 1e-5)
    twice = tkspec.fit(BOLUS | {"doses": [{"into": "central", "amount": 100}]}, records, starts=1)
    assert "doses-twice" in codes(twice.warnings)


@pytest.mark.parametrize(
    "options", [{"intervals": "profile"}, {"error": "lognormal", "intervals": "bootstrap", "samples": 40}]
)
def test_records_give_what_the_same_dose_gives_in_the_model(options):
    own = tkspec.fit(
        BOLUS | {"doses": [{"into": "central", "amount": 100}]},
        {"time": NOISY["TIME"][1:], "dv": NOISY["DV"][1:]},
        **options,
    )
    result = pickle.loads(pickle.dumps(tkspec.fit(BOLUS, NOISY, **options)))
    for name in ("cl", "v", "dt90(dv)"):
        assert vars(result[name]) == pytest.approx(vars(own[name]), 1e-5)
    np.testing.assert_allclose(result.band([0, 3, 30])["dv"], own.band([0, 3, 30])["dv"], 1e-5)


def test_a_lag_a_bioavailability_and_a_duration_are_fitted_from_two_kinds_of_sample():
    model = {
        "parameters": {"k": 1, "km": 1, "tlag": 0.5, "f": 0.9, "d": 3.6, "wt": 70},
        "compartments": {"parent": {"lag": "tlag", "bioavailability": "f", "duration": "d"}, "child": None},
        "flows": [{"from": "parent", "to": "child", "rate": "k * wt / 70"}, {"from": "child", "rate": "km"}],
    }
    rows = []
    for label, steady in enumerate((0, 1)):
        rows += [{"ID": label, "EVID": 1, "AMT": 10, "RATE": -2, "SS": steady, "II": 8, "ADDL": 1, "WT": 50}]
        rows += [{"ID": label, "TIME": time, "CMT": 1 + time % 2, "WT": 50 + 20 * (time > 6)} for time in range(1, 13)]
    records = table(rows)
    rates = linear(lambda row: np.array([[-row["WT"] / 140, 0], [row["WT"] / 140, -0.3]]))
    truth = solve(records, rates, [0, 0], lambda row: (0.7, 0.6, 3.5, 0), 20)
    records["DV"] = truth[np.arange(len(truth)), np.maximum(records["CMT"], 1) - 1]
    result = tkspec.fit(model, records, starts=1)
    assert values(result) == pytest.approx({"k": 0.5, "km": 0.3, "tlag": 0.7, "f": 0.6, "d": 3.5}, 1e-6)
    assert "groups-pooled" in codes(result.warnings)
    by_dvid = records | {"DVID": records["CMT"], "CMT": [1] * len(truth)}
    again = tkspec.fit(result.model, by_dvid, by="ID", starts=1)
    assert [each.ssr for each in again.fits.values()] == pytest.approx([0, 0], abs=1e-12)
    with pytest.raises(tkspec.TkspecError, match="DV could be any of parent, child"):
        tkspec.fit(model, records | {"CMT": [0] * len(truth)})
    with pytest.raises(tkspec.TkspecError, match="nothing measures child"):
        tkspec.fit(model | {"outputs": {"level": "parent / 2"}}, records)
    with pytest.raises(tkspec.TkspecError, match="changes within a subject"):
        tkspec.fit(model, records, by="WT")


def test_cens_censors_as_a_cell_with_a_limit_does():
    marked = tkspec.fit(
        BOLUS, NOISY | {"DV": [0, 9, *NOISY["DV"][2:6], 1], "CENS": [0, -1, 0, 0, 0, 0, 1]}, error="constant"
    )
    written = tkspec.fit(BOLUS, NOISY | {"DV": [0, ">9", *NOISY["DV"][2:6], "<1"]}, error="constant")
    assert marked.series["dv"].censored.tolist() == [1, 0, 0, 0, 0, -1]
    assert values(marked) == pytest.approx(values(written))
    plain = tkspec.fit(BOLUS, NOISY | {"CENS": [0] * 6 + [1]}, starts=1)
    assert (plain.n, codes(plain.warnings)) == (5, ["censored-left-out"])


def test_columns_can_be_named_for_items_and_a_parameter_called_amt_keeps_a_table_plain():
    renamed = {"TIME (min)": np.multiply(SINGLE["TIME"], 60), "dose": SINGLE["AMT"], "conc": SINGLE["DV"]}
    assert tkspec.fit(BOLUS, renamed, map={"dose": "AMT", "conc": "DV"})["cl"].value == pytest.approx(1, 1e-5)
    model = BOLUS | {"parameters": {"cl": 2, "v": 20, "amt": 1}, "doses": [{"into": "central", "amount": "amt"}]}
    plain = {"TIME": SINGLE["TIME"][1:], "AMT": [100] * 6, "DV": SINGLE["DV"][1:]}
    assert tkspec.fit(model, plain)["v"].value == pytest.approx(10, 1e-5)


def test_samples_may_be_troughs_and_collections():
    model = BOLUS | {
        "compartments": ["central", "urine"],
        "flows": [{"from": "central", "to": "urine", "rate": "cl / v"}],
        "observations": {"dv": {"before_dose": True, "sd": 1}, "urine": {"collect": 3, "sd": 1}},
    }
    trough = 100 / np.expm1(1.2)
    records = {"TIME": [0, 0, 5], "AMT": [100, 0, 0], "SS": [1, 0, 0], "II": [12, 0, 0], "DVID": [0, 1, 2]}
    records["DV"] = [0, trough / 10, (trough + 100) * (np.exp(-0.2) - np.exp(-0.5))]
    assert values(tkspec.fit(model, records)) == pytest.approx({"cl": 1, "v": 10}, 1e-6)
    with pytest.raises(tkspec.TkspecError, match="collection opens before"):
        tkspec.fit(model, records | {"TIME": [0, 0, 2]})


def test_a_trial_with_an_absurd_lag_does_not_stop_the_others():
    model = BOLUS | {"parameters": {"cl": 1, "v": 10, "tlag": 2}, "compartments": {"central": {"lag": "tlag"}}}
    records = {"TIME": [0, 1, 3, 5], "AMT": [100, 0, 0, 0], "SS": [1, 0, 0, 0], "II": [12, 0, 0, 0], "DV": [0, 4, 9, 8]}
    predictor = pose(tkspec.load(model), tkspec.read_data(records), Options()).objective.predictor
    usual, absurd = predictor.predict(np.array([[1, 10, 2], [1, 10, 1e12]])).value
    assert usual == pytest.approx(10 * np.exp(-np.array([1.1, 0.1, 0.3])) / -np.expm1(-1.2), 1e-10)
    assert np.isnan(absurd).all()


@pytest.mark.parametrize("by", [None, "ID"])
def test_a_report_describes_the_model_with_a_dose_like_the_first(by):
    page = tkspec.report(BOLUS, SINGLE, by=by)
    assert "100 into central" in page
    assert "Identifiability" in page
    # The dose over the clearance: the estimate, or with groups the model's own.
    integral = re.search(r'Commitments.*?<td>dv</td><td class="number">([\d.]+)', page, re.DOTALL)[1]
    assert float(integral) == pytest.approx(50 if by else 100, 1e-5)
