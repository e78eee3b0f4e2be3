"""Exported models, checked by libsbml and run by libroadrunner."""

import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import tkspec
from tkspec.formats.writing import inline
from tkspec.spec import bundled_models

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")

DYNAMIC = [name for name in bundled_models() if not tkspec.load(name).time_integrated]
TIMES = np.linspace(0, 20, 81)
BODY = """
tkspec: 1
time_unit: h
parameters: {ka: 1.5, ke: {value: 4.8, unit: 1/d}, D: 100, tau: 3, T: 2, F: 0.6, t0: {value: 90, unit: min}}
compartments: {gut: {initial: D / 50}, body: {size: 2 * T}}
flows:
  - {from: gut, to: {body: F}, rate: ka}
  - {from: body, rate: ke}
"""
FEATURES = {
    "simultaneous boluses": "doses: [{into: gut, amount: D, at: T}, {into: {gut: F, body: 0.1}, amount: 7, at: T}]",
    "endless boluses": "doses: [{into: body, amount: D, at: t0, every: tau}, {into: body, amount: D}]",
    "overlapping infusions": "doses: [{into: {gut: F, body: 0.2}, amount: D, over: 2.5 * T, every: tau, count: 3}]",
    "a duration that may be 0": "doses: [{into: body, amount: D, at: 1, over: T - 2, every: tau, count: 2}]",
    "a brief, late infusion": "doses: [{into: body, amount: D, at: 17.1, over: 1 s}]",
    "steady boluses": "doses: [{into: gut, amount: D, every: tau, count: 2, steady_state: true}]",
    "steady, late boluses": "doses: [{into: gut, amount: D, at: 7, every: tau, count: 2, steady_state: true}]",
    "steady, endless boluses": "doses: [{into: gut, amount: D, at: 0.5, every: tau, steady_state: true}]",
    "steady infusions": "doses: [{into: body, amount: D, at: 4, over: 7.2, every: tau, count: 2, steady_state: true},"
    " {into: gut, amount: 5}]",
    "steady and saturable": "  - {from: body, flux: 9 * body / (20 + body)}\n"
    "doses: [{into: gut, amount: D, over: 1, every: tau, steady_state: true}]",
    "pulses": "exposures: {w: {into: body, uptake: F, level: D, start: t0, until: T + 1, every: tau, count: 4}}",
    "pulses with no pause": "exposures: {w: {into: body, level: D, until: tau, every: tau, count: 3}}",
    "a step series": "exposures: {w: {into: gut, level: {times: [0, T, 9], values: [3, D, 1]}, until: 15}}",
    "a linear series": "exposures: {w: {into: gut, start: 2, level: "
    "{times: [1, T + 2, 9], values: [3, D, 10], interpolation: linear}}}",
    "a level with no value before its start": "exposures: {w: {into: body, level: F * sqrt(t - 4), start: 5}}",
    "a brief condition on t": "exposures: {w: {into: body, level: 1e4 if 15.1 < t < 15.11 else 0}}",
    "a periodic condition": "exposures: {w: {into: body, level: 'D if mod(t - 7, tau) < 0.05 else 0'}}",
    "a curved condition": "exposures: {w: {into: body, level: D if (t - 9.1)^2 < 4 or not t > 1 else 0}}",
    "functions": "exposures: {w: {into: body, level: 'F * max(1, min(t, 5)) + abs(cos(pi * t / 9)) + floor(t / 7) "
    "+ log10(1 + t) / sqrt(T) + exp(1)'}}",
    "a variable": "  - {from: body, to: gut, rate: W^-0.25, yield: 1 / W}\n"
    "variables: {W: {initial: T, derivative: F - 0.01 * body}}",
    "metabolites": "metabolites: {m: {from: body, formation: 0.3, elimination: ke, yield: 2 * F, initial: 1}}",
    "a chain of atoms": "decay: {chain: {A: {half_life: tau, to: {B: F, C: 0.3}}, B: {half_life: 1 h, to: C}, C: }}",
    "a chain of activity": "decay: {quantity: activity, chain: {A: {half_life: tau, to: {B: F}}, B: {half_life: 1}}}",
}
CHANGED = {"ka": 0.9, "ke": 7.0, "D": 40.0, "tau": 3.7, "T": 2.4, "F": 0.45, "t0": 66.0}


def errors_in(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert (document.getLevel(), document.getVersion()) == (3, 2)
    found = [document.getError(number) for number in range(document.getNumErrors())]
    return [each.getMessage() for each in found if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def simulator(text, names):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-14
    runner.selections = [name.replace(".", "_") for name in names]
    return runner


def assert_same_curves(found, result, names):
    for name, curve in zip(names, np.array(found).T, strict=True):
        np.testing.assert_allclose(curve, result[name], rtol=0, atol=1e-6 * abs(result[name]).max(), err_msg=name)


@pytest.mark.parametrize("name", DYNAMIC)
def test_a_bundled_model_is_consistent_and_gives_the_same_curves_twice(name):
    model = tkspec.load(name)
    text, names = tkspec.export(model), [*model.states, *model.outputs]
    assert errors_in(text) == []
    result, runner = tkspec.run(model, np.union1d([0], model.times)), simulator(text, names)
    for _ in range(2):
        assert_same_curves(runner.simulate(times=result.times), result, names)
        runner.reset()


@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_gives_the_same_curves_and_its_parameters_stay_settable(feature):
    model = tkspec.loads(BODY + FEATURES[feature])
    text = tkspec.export(model)
    assert errors_in(text) == []
    runner = simulator(text, model.states)
    assert_same_curves(runner.simulate(times=TIMES), tkspec.run(model, TIMES), model.states)
    changed = {} if "steady" in feature else CHANGED
    for name, value in changed.items():
        runner[name] = value
    runner.reset()
    assert_same_curves(runner.simulate(times=TIMES), tkspec.run(model, TIMES, changed), model.states)


def test_steady_state_amounts_carry_a_constraint_on_the_parameters_they_hold_for():
    document = libsbml.readSBMLFromString(tkspec.export(tkspec.loads(BODY + FEATURES["steady boluses"])))
    (constraint,) = document.getModel().getListOfConstraints()
    tests = set(libsbml.formulaToL3String(constraint.getMath()).replace("(", "").replace(")", "").split(" && "))
    assert tests == {"ka == 1.5", "ke == 4.8", "D == 100", "tau == 3", "F == 0.6"}
    assert "Export the model again" in constraint.getMessageString()


def test_a_model_without_switches_has_no_events_and_one_reaction_for_each_flow():
    document = libsbml.readSBMLFromString(tkspec.export("retention_function"))
    assert (document.getModel().getNumEvents(), document.getModel().getNumReactions()) == (0, 2)


def test_parameters_keep_every_digit_and_their_own_units():
    text = tkspec.export(tkspec.loads(BODY.replace("4.8, unit: 1/d", "0.30000000000000004, unit: 1/d")))
    document = libsbml.readSBMLFromString(text)
    model = document.getModel()
    (unit,) = model.getUnitDefinition(model.getParameter("ke").getUnits()).getListOfUnits()
    assert model.getParameter("ke").getValue() == 0.1 + 0.2
    assert (unit.isSecond(), unit.getExponent(), unit.getMultiplier()) == (True, -1, 86400)
    assert model.getUnitDefinition(model.getTimeUnits()).getUnit(0).getMultiplier() == 3600


def test_names_that_sbml_forbids_get_distinct_ids():
    model = tkspec.loads("""
tkspec: 1
parameters: {λ: 0.5, lambda: 0.25, time: 2, pi: 3, system: 4}
compartments: {Leber_ä: {initial: time * pi * system}, Leber_a: , 肝: , 腎: }
flows: [{from: Leber_ä, to: {Leber_a: 0.2, 肝: 0.3, 腎: 0.5}, rate: λ + 2 * lambda}]
""")
    text = tkspec.export(model)
    assert errors_in(text) == []
    found = simulator(text, ["Leber_a_", "Leber_a", "_", "__"]).simulate(times=[0, 1])[1]
    np.testing.assert_allclose(found, 24 * np.array([0, 0.2, 0.3, 0.5]) * (1 - np.exp(-1)) + [24 / np.e, 0, 0, 0])


@pytest.mark.parametrize(
    "words", ["\"/><species id='x'/>", "&amp; &#60; &x; ]]> <!-- <?a", "a\nb\tc \\ ''' {{x}}", "µ 肝 😀"]
)
def test_text_stays_text(words):
    quoted = inline(words)
    model = tkspec.loads(f"""
tkspec: 1
name: {quoted}
description: {quoted}
parameters: {{k: {{value: 1, description: {quoted}}}}}
compartments: {{a: {{label: {quoted}}}}}
flows: [{{from: a, rate: k, name: {quoted}}}]
""")
    text = tkspec.export(model)
    root = ElementTree.fromstring(text)
    assert errors_in(text) == []
    for tag in ("model", "parameter", "species", "reaction"):
        assert [each.get("name") for each in root.iterfind(f".//{{*}}{tag}")] == [words]
    assert root.find(".//{*}p").text == words


def test_a_character_that_xml_cannot_hold_is_replaced():
    text = tkspec.export(tkspec.loads('tkspec: 1\ncompartments: {a: {label: "x\\x01\\uffffy"}}'))
    assert ElementTree.fromstring(text).find(".//{*}species").get("name") == "x\ufffd\ufffdy"


def test_a_model_of_transfers_is_refused_by_name():
    with pytest.raises(tkspec.TkspecError, match="'transfers'"):
        tkspec.export("gydesen_loop")


def test_without_libsbml_the_error_gives_the_install_command():
    code = "import sys; sys.modules['libsbml'] = None; from tkspec.cli import main; main(['export', 'tcm'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert 'pip install ".[sbml]"' in done.stderr


@pytest.mark.parametrize("name", DYNAMIC)
def test_a_round_trip_keeps_the_curves_and_the_method_or_refuses_the_events(name, tmp_path):
    model, path = tkspec.load(name), tmp_path / "model.xml"
    if "<eventAssignment" in tkspec.export(model, path):
        with pytest.raises(tkspec.TkspecError, match="the event"):
            tkspec.import_model(path)
        return
    before, after = tkspec.run(model), tkspec.run(tkspec.import_model(path), model.times)
    assert (after.method == "ode", after.time_unit) == (before.method == "ode", before.time_unit)
    for each in (*model.states, *model.outputs):
        rtol, atol = (0, 1e-6 * abs(before[each]).max()) if before.method == "ode" else (1e-10, 0)
        np.testing.assert_allclose(after[each.replace(".", "_")], before[each], rtol=rtol, atol=atol)
