import numpy as np
import pytest

import tkspec

TIME = np.array([1.0, 2, 4, 7, 10, 12, 15, 20])


def assert_recovered(result, n):
    assert result.n == n
    assert [result.parameters[name].value for name in ("k1", "k2")] == pytest.approx([140, 0.3], rel=1e-7)


def test_several_levels_and_a_control_fit_together_in_any_order(uptake_curve):
    order = np.random.default_rng(0).permutation(24)
    time, water = np.tile(TIME, 3)[order], np.repeat([0, 0.1, 2], 8)[order]
    result = tkspec.fit("ocm", {"time": time, "cw": water, "fish": uptake_curve(time, 140, 0.3, water)})
    assert_recovered(result, 24)
    assert result.groups == ({"cw": 0}, {"cw": 0.1}, {"cw": 2})
    assert result.warnings == ()
    assert result.band([5], 2)["fish"].value == pytest.approx(uptake_curve(np.array([5]), 140, 0.3, 2))


def test_a_control_may_be_sampled_at_the_end_alone(uptake_curve):
    time, water = np.append(TIME, 20), np.append(np.ones(8), 0)
    assert_recovered(tkspec.fit("ocm", {"time": time, "cw": water, "fish": uptake_curve(time, 140, 0.3, water)}), 9)


def test_rows_may_each_have_their_own_setting_and_time(uptake_curve):
    random = np.random.default_rng(1)
    time, end = random.uniform(1, 20, 72), random.uniform(2, 10, 72)
    data = {"time": time, "tc (h)": end * 24, "fish": uptake_curve(time, 140, 0.3, end=end)}
    assert_recovered(tkspec.fit("ocm", data, starts=1, parameters={"k1": 139, "k2": 0.3}), 72)


def test_a_level_that_all_rows_share_goes_into_the_fitted_model(uptake_curve):
    result = tkspec.fit("ocm", {"time": TIME, "cw": [3] * 8, "fish": uptake_curve(TIME, 140, 0.3, 3)})
    assert tkspec.run(result.model, TIME)["fish"] == pytest.approx(uptake_curve(TIME, 140, 0.3, 3), rel=1e-7)


@pytest.mark.parametrize("heading", ["time (h)", "Zeit [Stunden]", "hours"])
def test_times_are_converted_to_the_models_unit(uptake_curve, heading):
    assert_recovered(tkspec.fit("ocm", {heading: TIME * 24, "Fish": uptake_curve(TIME, 140, 0.3)}), 8)


def test_replicates_in_columns_are_mapped_to_one_state(uptake_curve):
    curve = uptake_curve(TIME, 140, 0.3)
    data = {"when": TIME, "a": curve, "b": [None, *curve[1:]], "fish": -curve}
    assert_recovered(tkspec.fit("ocm", data, map={"when": "time", "a": "fish", "b": "fish", "fish": "-"}), 15)


def test_two_compartments_are_fitted_together_through_an_output():
    # Zitko's printed totals for K1 100, K2 5, K3 1 and K4 0.5.
    total = [2.89754152964, 3.94416464349, 4.63639335763, 5.09553593668, 5.40007974028, 5.60208002437]
    result = tkspec.fit("zitko_uptake", {"time": range(1, 7), "total": total})
    assert [each.value for each in result.parameters.values()] == pytest.approx([100, 5, 1, 0.5], rel=1e-5)


def test_a_column_that_matches_nothing_is_reported_with_its_fix(fish):
    (warning,) = tkspec.fit("ocm", fish | {"liver": fish["fish"], "replicate": np.ones(20)}).warnings
    assert "--map liver=NAME" in warning


def test_a_level_that_seems_to_change_with_time_is_doubted(uptake_curve):
    result = tkspec.fit("ocm", {"time": TIME, "cw": 0.1 - TIME / 400, "fish": uptake_curve(TIME)})
    assert any("'cw' seems to change with time" in line for line in result.warnings)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"time": TIME, "conc": TIME}, {}, "--map conc=fish"),
        ({"x": TIME, "fish": TIME}, {}, "no column of times"),
        ({"time": TIME - 2, "fish": TIME}, {}, r"time of 0 or more \(row 1\)"),
        ({"time (kg)": TIME, "fish": TIME}, {}, "not a unit of time"),
        ({"time": TIME, "fish": TIME[1:]}, {}, "one length"),
        ({"time": TIME, "fish": ["a"] * 8}, {}, "holds text"),
        ({"time": TIME, "fish": TIME * np.nan}, {}, "has no value"),
        ({"time": TIME, "fish": TIME * np.inf}, {}, "is infinite"),
        ({"time": [1], "fish": [1]}, {}, "cannot determine 2 parameters"),
        ({"time": TIME, "fish": TIME, "cw": [1] + [None] * 7}, {}, r"'cw' has no value \(rows 2-8\)"),
        ({"time": TIME, "fish": TIME, "cw": TIME <= 10}, {}, "falls to 0 at time 12"),
        ({"time": TIME, "fish": TIME, "cw": -np.ones(8)}, {}, "must be non-negative"),
        ({"time": TIME, "fish": TIME, "cw": np.ones(8)}, {"fit": "cw"}, "set by a column"),
        ({"time": TIME, "fish": TIME}, {"map": {"fsh": "fish"}}, "Did you mean 'fish'"),
        ({"time": TIME, "c": TIME}, {"map": {"c": "liver"}}, "no state, output or parameter 'liver'"),
        ("zitko_uptak", {}, "Did you mean 'zitko_uptake'"),
        ([1, 2], {}, "cannot be a list"),
    ],
)
def test_data_that_cannot_be_used_are_refused_with_the_cause(data, options, message):
    with pytest.raises(tkspec.TkspecError, match=message):
        tkspec.fit("ocm", data, **options)


def test_cells_below_a_limit_are_left_out_and_counted(tmp_path, uptake_curve):
    rows = [
        f"{time};{value!r}".replace(".", ",")
        for time, value in zip(TIME, uptake_curve(TIME, 140, 0.3).tolist(), strict=True)
    ]
    path = tmp_path / "fish.csv"
    path.write_text("\r\n".join(["Étude 7", "time (d);fish (µg/kg)", *rows, "30;<0,1", "40;nd"]), encoding="utf-16")
    result = tkspec.fit("ocm", path)
    assert_recovered(result, 8)
    assert any("left out 2 cells" in note for note in result.notes)
