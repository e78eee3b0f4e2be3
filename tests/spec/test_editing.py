import numpy as np
import pytest

import tkspec
from tkspec.spec.editing import relocated, with_values

REST = "compartments: [x]\n"


def values(model):
    return {name: parameter.value for name, parameter in model.parameters.items()}


@pytest.mark.parametrize(
    "typed",
    [
        "  k: @   # was 0.5\n",
        "  k: '@'\n",
        '  k: " @ /h"\n',
        "  k: @ 1/h\n",
        "  k: {description: 😀 µ 0.5, value: @, max: 50}\n",
        "  k:\r\n    value: @\r\n    unit: 1/h\r\n",
        "  k: &a1 @\n",
        "  k: >2-\n    @ /h\n",
    ],
)
def test_only_the_number_changes(typed):
    before, after = (f"# A title\ntkspec: 1\nparameters:\n{typed}{REST}".replace("@", n) for n in (".50", "1.25"))
    assert with_values(tkspec.loads(before), {"k": 1.25}).text == after


def test_an_unchanged_value_keeps_its_spelling():
    model = tkspec.loads(f"tkspec: 1\nparameters: {{a: 1e2, b: 2}}\n{REST}")
    assert "{a: 1e2, b: -3}" in with_values(model, {"a": 100, "b": -3}).text


@pytest.mark.parametrize("seed", range(12))
def test_values_shared_through_anchors_change_one_at_a_time(seed):
    model = tkspec.loads("""
tkspec: 1
parameters:
  a: &number 0.5   # kept
  b: *number
  c: &entry
    value: 2
    description: one, or two
    fixed: true
  d: *entry
  e: &merged {<<: *entry, unit: 1/h}
  f: {<<: *merged, max: 100}
compartments: {x: {initial: *number}}
""")
    random = np.random.default_rng(seed)
    new = {name: random.uniform(0, 9) for name in model.parameters if random.random() < 0.4}
    edited = with_values(model, new)
    assert values(edited) == values(model) | new
    assert edited.compartments[0].initial.text == "0.5"
    assert (edited.parameters["f"].description, edited.parameters["f"].fixed) == ("one, or two", True)
    assert "# kept" in edited.text


def test_an_estimate_of_zero_leaves_a_lognormal_parameter_valid():
    assert 0 < with_values(tkspec.load("tcm"), {"k3": 0}).parameters["k3"].value < 1e-20


def test_a_series_file_is_still_found_from_another_folder(tmp_path):
    (tmp_path / "water, raw.csv").write_text("time,level\n0,1\n2,3\n")
    source, copy = tmp_path / "model.yaml", tmp_path / "out" / "fitted.yaml"
    source.write_text(f"tkspec: 1\n{REST}exposures:\n  w: {{into: x, level: {{file: 'water, raw.csv'}}}}  # kept\n")
    model = tkspec.load(source)
    copy.parent.mkdir()
    copy.write_text(relocated(model, copy))
    assert tkspec.run(copy, [3])["x"] == pytest.approx([5])
    assert relocated(model, tmp_path / "beside.yaml") == model.text
