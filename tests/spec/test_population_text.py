import math

import pytest

import tkspec
from tkspec.spec.population_text import with_population

REST = "compartments: [x]\nflows: [{from: x, rate: a / b}]\n"
WRITTEN = {"a": ("lognormal", {"gsd": 1.5}), "b": ("normal", {"sd": 2})}
OMEGA = {"a": {"a": 4, "b": -3}, "b": {"a": -3, "b": 9}}


@pytest.mark.parametrize(
    "text",
    [
        "tkspec: 1\nparameters: {a: 2 L/h, b: '3'}  # kept\n" + REST,
        "tkspec: 1\r\nparameters:\r\n  a: &both {value: 2}\r\n  b: *both  # kept\r\n" + REST.replace("\n", "\r\n"),
        "tkspec: 1\n"
        + REST
        + "parameters:\n  a:\n    value: 2\n    description: |\n     x\n\n  b:\n    value: 3 # kept",
        "tkspec: 1\nparameters:\n  a:\n    distribution:\n      normal:\n        sd: 1\n    # kept\n    value: 2\n"
        "  b: {value: 3, distribution: {lognormal: {gsd: 2, median: 9}}}\n"
        "correlations:\n- between: [b, a]\n  value: 0.9\n" + REST,
        '{"tkspec": 1, "parameters": {"a": 2, "b": {"value": 3}}, "compartments": ["x"], "outputs": {"y": "a*b"}}'
        " # kept",
        "tkspec: 1\ninclude: [part.yaml]  # kept\n",
    ],
)
def test_a_population_is_written_into_any_layout(text, tmp_path):
    (tmp_path / "part.yaml").write_text("tkspec: 1\nparameters: {a: 2, b: 3}\n" + REST)
    (tmp_path / "model.yaml").write_bytes(text.encode())
    before = tkspec.load(tmp_path / "model.yaml")
    model = with_population(before, WRITTEN, OMEGA)
    for name, each in model.parameters.items():
        assert (each.distribution.kind, each.distribution.arguments) == WRITTEN[name]
        assert (each.value, each.unit) == (before.parameters[name].value, before.parameters[name].unit)
    assert [(each.between, each.value) for each in model.correlations] == [(("a", "b"), pytest.approx(-0.5))]
    assert "# kept" in model.text


def test_a_perfect_correlation_and_a_variance_of_0_still_load():
    model = tkspec.loads("tkspec: 1\nparameters: {a: 2, b: 3}\n" + REST)
    tied = with_population(model, WRITTEN, {"a": {"a": 4, "b": 6}, "b": {"a": 6, "b": 9}})
    assert tied.correlations[0].value == pytest.approx(1)
    fixed = with_population(tied, WRITTEN | {"a": None}, {"a": {"a": 0, "b": 0}, "b": {"a": 0, "b": 9}})
    assert not fixed.correlations
    assert math.log(fixed.parameters["a"].distribution.arguments["gsd"]) < 1e-8
