import numpy as np
import pytest

import tkspec
from tests.record_oracle import linear, nonlinear, random_records, solve, table
from tkspec.compiler import system_of
from tkspec.simulation.pieces import Samples
from tkspec.simulation.record_run import RecordRun
from tkspec.simulation.record_solver import RecordSolver

VALUES = {"ka": 1.2, "cl": 6.0, "v": 20.0, "tlag": 1.5, "late": 14.0, "f": 0.7, "d": 15.0, "r": 9.0, "km": 3.0}
ORAL = {
    "time_unit": "h",
    "parameters": VALUES | {"wt": 70},
    "compartments": {
        "gut": {"lag": "tlag", "bioavailability": "f", "duration": "d / 5", "infusion_rate": "r"},
        "blood": {"lag": "late if wt < 65 else 0", "duration": "d", "infusion_rate": "r * wt / 70", "size": "v"},
    },
    "flows": [{"from": "gut", "to": "blood", "rate": "ka"}, {"from": "blood", "clearance": "cl * wt / 70"}],
    "outputs": {"conc": "blood / (v * wt / 70)"},
}
SATURABLE = ORAL | {"flows": [*ORAL["flows"], {"from": "blood", "flux": "5 * blood / (km * v + blood)"}]}
BOLUS = {"parameters": {"k": 0.2}, "compartments": ["body"], "flows": [{"from": "body", "rate": "k"}]}


def matrix(row, p=VALUES):
    return np.array([[-p["ka"], 0], [p["ka"], -p["cl"] * row["WT"] / 70 / p["v"]]])


def keys(row, p=VALUES):
    if row["CMT"] == 1:
        return p["tlag"], p["f"], p["d"] / 5, p["r"]
    return p["late"] * (row["WT"] < 65), 1, p["d"], p["r"] * row["WT"] / 70


def saturable(t, x, row):
    return matrix(row) @ x - [0, 5 * x[1] / (60 + x[1])]


def states(result):
    return np.column_stack(list(result.states.values()))


def test_the_29_scenarios_match_nonmem(reference):
    model = {
        "time_unit": "h",
        "parameters": {"KA": 1.5, "CL": 1.1, "V": 20, "LAGT": 0, "BIOAV": 1, "DUR2": 2},
        "compartments": {"depot": None, "central": {"lag": "LAGT", "bioavailability": "BIOAV", "duration": "DUR2"}},
        "flows": [{"from": "depot", "to": "central", "rate": "KA"}, {"from": "central", "rate": "CL / V"}],
        "outputs": {"CP": "1000 * central / V"},
    }
    events, results = (reference / "nonmem_dosing" / name for name in ("events.csv", "nonmem_results.csv"))
    found = tkspec.run(model, data=events)
    assert len(set(found.subjects)) == 29
    np.testing.assert_allclose(found["CP"], np.loadtxt(results, delimiter=",", skiprows=1)[:, 2], rtol=1e-4, atol=1e-8)


def test_random_records_match_a_solution_row_by_row(target):
    records = random_records(np.random.default_rng(1), 40)
    expected, found = solve(records, linear(matrix), [0, 0], keys, 25), tkspec.run(ORAL, data=records, target=target)
    np.testing.assert_allclose(states(found), expected, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(found["conc"], expected[:, 1] / 20 * 70 / records["WT"], rtol=1e-8, atol=1e-8)


def test_a_nonlinear_model_matches_too(target):
    records = random_records(np.random.default_rng(2), 3, steady=(0, 0, 1), length=9)
    assert any(records["SS"])
    expected = solve(records, nonlinear(saturable), [0, 0], keys, 16)
    np.testing.assert_allclose(states(tkspec.run(SATURABLE, data=records, target=target)), expected, 1e-6, 1e-6)


@pytest.mark.parametrize(("model", "subjects", "tolerance"), [(ORAL, 25, 1e-6), (SATURABLE, 2, 1e-4)])
def test_derivatives_pass_through_doses_steady_states_and_covariates(model, subjects, tolerance):
    system, names = system_of(model), tuple(VALUES)
    records = random_records(np.random.default_rng(3), subjects, (0, 1, 2) if model is ORAL else (0, 1), 7)
    study = RecordRun(system, records).study()
    rows = np.arange(len(study.time))
    solver = RecordSolver(system, study, Samples(study.course, study.time, rows, rows < 0, 0.0 * rows), names)
    values = np.array([*VALUES.values()]) * (1 + np.arange(1, 10) / 173)  # no dose then meets a sample
    direction = values * np.random.default_rng(0).normal(size=9)
    slopes = solver.solve(values[None, None], derivatives=True, is_strict=True)[1][0]
    above, below = solver.solve(np.array([values + 1e-5 * direction, values - 1e-5 * direction])[:, None])[0]
    np.testing.assert_allclose(slopes @ direction, (above - below) / 2e-5, rtol=tolerance, atol=100 * tolerance)


def test_rows_at_one_time_act_in_order():
    dose = {"EVID": 1, "AMT": 10}
    rows = [{}, dose, {}, dose | {"II": 0.1, "ADDL": 3}, {}, {"TIME": 0.3}, {"TIME": 0.3, "EVID": 3}, {"TIME": 1}]
    trough = 20 * np.exp(-0.06) + 10 * np.exp(-0.04) + 10 * np.exp(-0.02)
    assert tkspec.run(BOLUS, data=table(rows))["body"] == pytest.approx([0, 10, 10, 20, 20, trough, 0, 0], 1e-12)


def test_the_time_up_to_a_row_passes_under_its_covariates_and_a_blank_keeps_the_last():
    records = {"TIME": [0, 1, 3, 4, 6], "AMT": [1, 0, 0, 0, 0], "K": [None, 0.1, 0.3, None, 0.05]}
    assert tkspec.run(BOLUS, data=records)["body"] == pytest.approx(np.exp([0, -0.1, -0.7, -1, -1.1]), 1e-12)


@pytest.mark.parametrize("method", ["auto", "ode"])
def test_the_models_own_inputs_follow_the_time_of_the_records(method):
    model = BOLUS | {
        "compartments": {"body": {"initial": 3}},
        "doses": [{"into": "body", "amount": 5, "at": 2, "every": 4}],
        "exposures": {"food": {"into": "body", "level": 2, "start": 1, "until": 7}},
        "events": [{"at": 4, "set": {"body": "body / 2"}}],
    }
    records = {"TIME": [0, 2, 4, 5, 6, 8, 0, 3], "AMT": [7, 0, 0, 0, 0, 0, 1, 0], "EVID": [1, 0, 0, 0, 3, 0, 4, 0]}
    found = tkspec.run(model, data=records | {"k": [0.1, 0.1, 0.3, 0.2, 0.2, 0.4, 0.1, 0.1]}, method=method)

    def after(x, k, time, inflow=2):
        return inflow / k + (x - inflow / k) * np.exp(-k * time)

    at_2 = after(10 * np.exp(-0.1), 0.1, 1) + 5
    at_4 = after(at_2, 0.3, 2) / 2
    at_8, again = after(after(8, 0.4, 1), 0.4, 1, 0), after(after(4 * np.exp(-0.1), 0.1, 1) + 5, 0.1, 1)
    assert found["body"] == pytest.approx([10, at_2, at_4, after(at_4, 0.2, 1), 8, at_8, 4, again], 1e-8)
    assert "doses-twice" in [each.code for each in found.warnings]


@pytest.mark.parametrize("method", ["auto", "ode"])
def test_a_steady_state_includes_constant_inputs_and_forgets_the_start(method):
    model = BOLUS | {"compartments": {"body": {"initial": 99}}, "exposures": {"made": {"into": "body", "level": 3}}}
    rows = [{"TIME": 5, "EVID": 1, "AMT": 10, "SS": steady, "II": 4} for steady in (1, 2)]
    peak = 10 / (1 - np.exp(-0.8))
    assert tkspec.run(model, data=table(rows), method=method)["body"] == pytest.approx([15 + peak, 15 + 2 * peak], 1e-7)


def test_a_condition_that_holds_does_not_fire_again_where_a_covariate_changes():
    model = BOLUS | {
        "compartments": ["body", "alarms"],
        "events": [{"when": "body > 5", "set": {"alarms": "alarms + 1"}}],
    }
    found = tkspec.run(
        model, data={"TIME": [0, 1, 2, 30, 31], "AMT": [20, 0, 0, 20, 0], "k": [0.1, 0.2, 0.3, 0.2, 0.1]}
    )
    assert found["alarms"].tolist() == [1, 1, 1, 2, 2]


def test_a_collection_spans_doses_and_changes_of_a_covariate():
    model = BOLUS | {"compartments": ["body", "urine"], "flows": [{"from": "body", "to": "urine", "rate": "k"}]}
    records = {"TIME": [0, 1, 2, 3, 5, 300], "AMT": [9, 0, 0, 4, 0, 0], "k": [0.1, 0.1, 0.3, 0.3, 0.2, 0.2]}
    at_2 = 9 * np.exp(-0.4)
    at_5 = (at_2 * np.exp(-0.3) + 4) * np.exp(-0.4)
    late = at_5 * np.exp(-59) * np.expm1(0.7)  # which a difference of totals would lose
    expected = [0, 9 - 9 * np.exp(-0.1), 9 - at_2, 9 - at_2 * np.exp(-0.3), 9 * np.exp(-0.25) + 4 - at_5, late]
    assert tkspec.run(model, data=records, collect=3.5)["urine"] == pytest.approx(expected, rel=1e-10, abs=0)


def test_units_of_amounts_rates_times_and_covariates_are_converted():
    model = {
        "time_unit": "h",
        "amount_unit": "mg",
        "parameters": {"cl": "50 mL/min", "v": "30 L", "delay": "30 min", "f": "80 %", "pump": "1 mg/min"},
        "compartments": {"blood": {"size": "v", "lag": "delay", "bioavailability": "f", "infusion_rate": "pump"}},
        "flows": [{"from": "blood", "clearance": "cl"}],
    }
    given = {"ID": [1, 1, 2, 2], "TIME (d)": [0, 1, 0, 1], "AMT (g)": [0.3, 0, 0.3, 0], "V (mL)": [1e4] * 4}
    given |= {"RATE": [2.4, 0, -1, 0], "II (min)": [720, 0, 720, 0], "ADDL": [1, 0, 1, 0]}
    plain = table([{"EVID": 1, "AMT": 300, "RATE": 100, "II": 12, "ADDL": 1}, {"TIME": 24}])
    first, second = (
        solve(plain | {"RATE": [rate, 0]}, linear(lambda row: -0.3), [0], lambda row: (0.5, 0.8, 0, 60))[1, 0]
        for rate in (100, -1)
    )
    assert tkspec.run(model, data=given)["blood"] == pytest.approx([0, first, 0, second], 1e-10)
    given["RATE (ug/h)"] = [1e5, *given.pop("RATE")[1:]]
    assert tkspec.run(model, data=given)["blood"] == pytest.approx([0, first, 0, second], 1e-10)


@pytest.mark.parametrize(("keys", "rate"), [({"lag": "late"}, 0), ({"duration": "late"}, -2), ({}, 1e-6)])
def test_a_steady_dose_that_ends_very_late_is_refused_with_its_row(keys, rate):
    model = BOLUS | {"parameters": {"k": 0.1, "late": 1e9}, "compartments": {"body": keys}}
    with pytest.raises(tkspec.TkspecError, match="more than 200 intervals"):
        tkspec.run(model, data={"TIME": [0, 1], "AMT": [9, 0], "RATE": [rate, 0], "SS": [1, 0], "II": [12, 0]})
