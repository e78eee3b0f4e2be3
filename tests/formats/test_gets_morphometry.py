"""The look-up in the table of Appendix B."""

import json
import math

import pytest
from click.testing import CliRunner

import tkspec
from tkspec.cli import main


def origins(*fish, **named):
    return [each.origin for each in tkspec.gill_morphometry(*fish, **named).coefficients.values()]


@pytest.mark.parametrize(
    "name", ["Salmo gairdneri", "Oncorhynchus mykiss", " SALMO  GAIRDNERI ", "Oncorhynchus_mykiss (Walbaum, 1792)"]
)
def test_rainbow_trout_has_the_guides_means_under_any_of_its_names(name):
    found = tkspec.gill_morphometry(name)
    assert [each.value for each in found.coefficients.values()] == pytest.approx(
        [2.82447, 0.980852, 27.5, -0.064], rel=1e-6
    )
    assert {(each.level, each.doubtful) for each in found.coefficients.values()} == {("species", False)}
    assert found.notes == ()


@pytest.mark.parametrize("model", ["gets", "gets_salmonid"])
def test_the_bundled_models_hold_the_tables_trout(model):
    parameters = tkspec.load(model).parameters
    for name, each in tkspec.gill_morphometry("Salmo gairdneri").coefficients.items():
        assert parameters[name].value == each.value


@pytest.mark.parametrize(
    ("fish", "origin"),
    [
        (("Salmo trutta", "Salmonidae", "freshwater"), "genus Salmo"),
        (("Oncorhynchus kisutch",), "genus Oncorhynchus"),
        (("Lepisosteus sp.",), "genus Lepisosteus"),
        (("Thunnus",), "genus Thunnus"),
        (("Pimephales promelas", "cyprinidae", "freshwater"), "family Cyprinidae"),
        (("Noturus flavus", "ictaluriade"), "family Ictaluridae"),
        (("Gadus morhua", "Gadidae", "Marine"), "life form marine"),
        (("Esox lucius", "", "fresh water"), "life form freshwater"),
        (("Gadus morhua",), "all fish"),
        ((), "all fish"),
    ],
)
def test_the_nearest_level_with_data_serves(fish, origin):
    assert origins(*fish) == [origin] * 4


def test_each_coefficient_falls_back_on_its_own():
    assert origins("Scyliorhinus stellaris") == ["genus Scyliorhinus", "species Scyliorhinus stellaris"] * 2
    assert origins("Sander vitreus") == ["species Sander vitreus"] * 2 + ["life form freshwater"] * 2


def test_a_level_gives_the_geometric_mean_of_its_records():
    found = tkspec.gill_morphometry(family="Cyprinidae")
    assert found.s1.value == pytest.approx((8.46 * 12.2 * 8.67) ** (1 / 3), rel=1e-9)
    assert found.rho2.value == pytest.approx(-math.sqrt(0.079 * 0.030), rel=1e-9)
    assert [each.species for each in found.s1.measurements] == ["Cyprinus carpio", "Tinca tinca", "Tinca tinca"]
    assert found.s1.measurements[0].reference.startswith("Oikawa")


def test_a_positive_rho2_is_left_out_as_in_the_listing():
    found = tkspec.gill_morphometry("Scomber scombrus")
    assert (found.rho1.level, found.rho2.level) == ("species", "family")
    assert found.rho2.value == pytest.approx(-math.sqrt(0.076 * 0.089), rel=1e-9)
    assert "GETS leaves out a positive rho2, here 0.023 of Scomber scomber" in found.notes


def test_a_doubtful_value_marks_the_means_that_it_went_into():
    found = tkspec.gill_morphometry("Tinca tinca")
    assert [each.doubtful for each in found.coefficients.values()] == [True, True, False, True]
    assert [each.doubt for each in found.s2.measurements] == ["displaced", "displaced"]
    assert found.notes == ("the scan of the table leaves in doubt a value that went into s1, s2, rho2",)


def test_every_digit_that_the_scan_confuses_is_marked_or_confirmed():
    everything = tkspec.gill_morphometry().coefficients
    assert [len(each.measurements) for each in everything.values()] == [26, 28, 17, 19]
    for name, coefficient in everything.items():
        for each in coefficient.measurements:
            is_confirmed = each.species == "Salmo gairdneri" or (each.species, name) == ("Cyprinus carpio", "s2")
            if set(str(each.value)) & set("389"):
                assert bool(each.doubt) != is_confirmed, each


@pytest.mark.parametrize(
    ("fish", "note"),
    [
        (("Cyprinus carpo",), "the nearest name is 'Cyprinus carpio'"),
        ((None, "Salmonidea"), "the nearest name is 'Salmonidae'"),
        ((None, None, "brackish"), "the life form 'brackish' is neither freshwater nor marine"),
        (("Tinca tinca", "Percidae"), "the table has Tinca tinca under the family Cyprinidae, not Percidae"),
    ],
)
def test_a_name_that_looks_wrong_gets_a_note(fish, note):
    assert note in " ".join(tkspec.gill_morphometry(*fish).notes)


def test_the_command_shows_levels_references_and_doubts():
    result = CliRunner().invoke(main, ["gills", "Raja", "clavata", "--sources"])
    assert result.exit_code == 0
    assert result.stdout.splitlines()[2].split() == ["s2", "0.97", "species", "Raja", "clavata", "1", "yes"]
    assert "J. Exp. Biol. 121:27-42" in result.stdout
    assert "leaves in doubt" in result.stderr


def test_the_command_gives_json():
    found = json.loads(CliRunner().invoke(main, ["gills", "--family", "Salmonidae", "--json"]).stdout)
    assert {key: found["rho1"][key] for key in ("value", "level", "doubtful")} == {
        "value": 27.5,
        "level": "family",
        "doubtful": False,
    }
