"""Fits of published data sets, held to an independent least-squares fit of each."""

import json
import re

import numpy as np
import pytest

import tkspec
from tkspec.data import Table
from tkspec.formats.mosaic import read_mosaic

SCHAEFER = """
tkspec: 1
parameters: {M0: 100, k_parent: 0.1, k_A1: 0.1, k_B1: 0.1, k_C1: 0.1, k_A2: 0.1, f_A1: 0.3, f_B1: 0.3, f_A2: 0.5}
compartments: {parent: {initial: M0}, A1: , B1: , C1: , A2: }
flows:
  - {from: parent, to: {A1: f_A1, B1: f_B1, C1: 1 - f_A1 - f_B1}, rate: k_parent}
  - {from: A1, to: {A2: f_A2}, rate: k_A1}
  - {from: B1, rate: k_B1}
  - {from: C1, rate: k_C1}
  - {from: A2, rate: k_A2}
"""
RIVER = """
tkspec: 1
parameters: {M0: 100, k_parent_w: 0.1, k_parent_s: 0.1, f_ws: 0.5, f_sw: 0.5}
compartments: {parent_w: {initial: M0}, parent_s: }
flows:
  - {from: parent_w, to: {parent_s: f_ws}, rate: k_parent_w}
  - {from: parent_s, to: {parent_w: f_sw}, rate: k_parent_s}
"""
SIALIS = """
tkspec: 1
parameters: {ku: 1, kee: 1}
compartments: [Cinternal]
flows: [{from: Cinternal, rate: kee}]
exposures:
  water: {into: Cinternal, uptake: ku, level: {file: rbioacc_exposure_sialis_lutaria.csv, interpolation: linear}}
"""
DEGRADATION = [
    *(f"focus_{name}_sfo" for name in ("a", "b", "c", "d", "f_system", "f_water", "l1", "d_sfo", "e_sfo")),
    *(f"focus_{name}_dfop" for name in ("a", "b", "c", "l2")),
    *("focus_c_sforb", "nafta_b_sfo", "nafta_b_dfop", "schaefer07", "uba_river"),
]
ACCUMULATION = [
    *("gammarus_hg_single", "gammarus_hg_0.000141604", "gammarus_hg_0.000283208", "gammarus_seanine"),
    *("oncorhynchus_0.00041", "oncorhynchus_0.0044", "chironomus_bap", "danio_atrazine_all_rows"),
    *("gallus_pfos_all_rows", "hyalella_bap_all_rows", "trout_hcb_diet_all_rows", "gammarus_pcp_all_rows"),
    "gammarus_propiconazole_all_rows",
]


@pytest.fixture(scope="module")
def cases(reference):
    return json.loads((reference / "fits" / "expected.json").read_text())["cases"]


def assert_matches(result, own):
    assert result.n == own["n"]
    assert result.ssr <= own["ssr"] * (1 + 1e-5)
    if own.get("identifiable") is False:
        assert result.unidentifiable
        assert all(result.parameters[name].se is None for name in result.unidentifiable)
        assert any("cannot identify" in line and result.unidentifiable[0] in line for line in result.warnings)
        return
    assert not result.unidentifiable
    assert list(result.at_bound) == own.get("at_bound", [])
    for name, estimate in result.parameters.items():
        theirs = "ku" if name.startswith("ku") else name
        assert estimate.value == pytest.approx(own["params"][theirs], rel=1e-3, abs=0)
        assert estimate.se == (own["se"][theirs] and pytest.approx(own["se"][theirs], rel=0.01))
        assert (name in result.at_bound) == any(line.startswith(f"{name} sits on") for line in result.warnings)


def test_every_case_that_uses_all_its_rows_is_held(cases):
    whole = {name for name, case in cases.items() if "WITHOUT" not in case.get("note", "")}
    assert whole == {*DEGRADATION, *ACCUMULATION, "sialis_variable_exposure"}


@pytest.mark.parametrize("name", DEGRADATION)
def test_degradation_fit_matches_the_reference(reference, cases, name):
    case, renamed = cases[name], {}
    if single := re.match(r"(\w+) on rows name=(\w+)", case["model"]):
        model, renamed = single[1].lower(), {single[2]: "parent"}
    else:
        model = (
            tkspec.loads({"schaefer07": SCHAEFER, "uba_river": RIVER}[name])
            if "sfo" not in name
            else "parent_metabolite"
        )
    result = tkspec.fit(model, reference / "fits" / case["data"], map=renamed, drop_zeros=True)
    assert_matches(result, case["own_fit"])
    for key, expected in case["own_fit"]["derived"].items():
        kind, _, series = key.partition("_")
        if kind == "chi2err":
            level = result.chi2_error if series == "all" else result.chi2_error_by_series[series]
            assert level == pytest.approx(expected, rel=1e-4)
        elif kind in ("DT50", "DT90"):
            endpoint = f"half_life({series})" if series else f"{kind.lower()}(parent)"
            assert result.derived[endpoint].value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ACCUMULATION)
def test_accumulation_fit_matches_the_reference(reference, cases, name):
    own, table = cases[name]["own_fit"], tkspec.read_data(reference / "fits" / cases[name]["data"])
    route = next(column for column in table.columns if column.startswith("exp"))
    kept = np.isclose(table.columns[route], own["fixed"]["exposure"], atol=0)
    columns = {column: cells[kept] for column, cells in table.columns.items() if column != "growth"}
    table = Table(table.path, columns, {}, "time", table.rows[kept])
    model = tkspec.loads(read_mosaic(table, uptake_until=own["fixed"]["accumulation_time"]).text)
    result = tkspec.fit(model, table)
    assert_matches(result, own)
    factor = {"expw": "bcf", "exps": "bsaf", "expf": "bmf"}[route]
    assert result.derived[f"{factor}(conc)"].value == pytest.approx(own["derived"]["factor_k"], rel=1e-3)
    assert result.derived["t95(conc)"].value == pytest.approx(own["derived"]["t95"], rel=1e-3)


def test_fit_under_a_measured_exposure_series_matches_the_reference(reference, cases):
    case = cases["sialis_variable_exposure"]
    model = tkspec.loads(SIALIS, path=reference / "fits" / "sialis.yaml")
    assert_matches(tkspec.fit(model, reference / "fits" / case["data"]), case["own_fit"])


def test_focus_d_has_its_published_error_level_with_its_zeros_kept(reference):
    result = tkspec.fit("parent_metabolite", reference / "fits" / "focus_2006_d.csv")
    assert (result.n, round(result.chi2_error, 3), result.warnings) == (40, 6.398, ())


def test_aic_is_that_which_mkin_publishes(reference, cases):
    result = tkspec.fit("dfop", reference / "fits" / "focus_2006_c.csv")
    assert result.aic == pytest.approx(cases["focus_c_dfop"]["published"]["AIC"], abs=1e-5)


def test_only_the_runaway_rate_of_focus_l2_is_unidentifiable(reference):
    assert tkspec.fit("dfop", reference / "fits" / "focus_2006_l2.csv").unidentifiable == ("k1",)
