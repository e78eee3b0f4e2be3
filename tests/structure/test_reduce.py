import csv
import math
import re

import numpy as np
import pytest
from scipy import linalg

import tkspec


def rows(path):
    with open(path) as stream:
        return list(csv.DictReader(stream))


def summed(result, times):
    return np.exp(-np.outer(times, result.rates)) @ result.amplitudes


def test_cobalt_needs_at_most_six_terms(reference):
    folder = reference / "dosimetry" / "co60_inh_type_m"
    places, rates = rows(folder / "compartments.csv"), rows(folder / "rates.csv")
    names = {row["compartment"]: re.sub(r"\W", "_", row["compartment"]) for row in places}
    model = {
        "compartments": {names[row["compartment"]]: {"initial": row["initial_bq"]} for row in places},
        "flows": [{"from": names[row["from"]], "to": names[row["to"]], "rate": row["rate_per_d"]} for row in rates],
        "groups": {"body": [names[row["compartment"]] for row in places if row["excreted"] == "0"]},
        "decay": {"half_life": places[0]["half_life_d"]},
    }
    result = tkspec.reduce(model, series="body", times=[5, 5000], tolerance=0.005)
    times = np.exp(np.random.default_rng(60).uniform(math.log(5), math.log(5000), 500))
    errors = abs(summed(result, times) / tkspec.run(model, times)["body"] - 1)
    assert len(result.rates) <= 6
    assert 0.9 * result.worst_error < errors.max() <= 1.001 * result.worst_error < 0.005
    known = [row for row in rows(folder / "computed_high_precision.csv") if 5 <= float(row["time_d"]) <= 5000]
    expected = [float(row["whole_body_Co-60"]) for row in known]
    assert summed(result, [float(row["time_d"]) for row in known]) == pytest.approx(expected, rel=0.005)


def test_the_response_to_an_exposure_has_zitkos_eigenvalues():
    result = tkspec.reduce("tcm", "total")
    assert (result.response, result.start) == ("unit-input", 1)
    assert result.rates == pytest.approx([6.0894541729, 0.4105458271], rel=1e-9)
    assert tkspec.run(result.model, [10])["total"][0] == pytest.approx(1.99367593638 + 3.92930387245, rel=1e-10)


def test_a_sink_has_a_constant_and_negative_terms():
    result = tkspec.reduce("retention_function", "excreta", terms=5)
    assert result.amplitudes == pytest.approx([-0.1, -0.9, 1], rel=1e-7)
    assert result.half_lives == [pytest.approx(2), pytest.approx(110), None]
    assert [each.code for each in result.notes] == ["times-left-out", "fewer-terms"]
    assert tkspec.run(result.model, [2])["excreta"][0] == pytest.approx(1 - 0.05 - 0.9 * 0.5 ** (2 / 110))


@pytest.mark.parametrize(
    "inputs",
    [
        {"doses": [{"into": {"a": 0.5}, "amount": 3, "at": 1, "over": 0.5, "every": 2, "steady_state": True}]},
        {"exposures": {"e": {"into": "a", "level": "2 * t * exp(-t)", "until": 1, "every": 3, "restart": True}}},
        {
            "exposures": {"e": {"into": "a", "level": "1 - exp(-t / 2)", "start": 0.2}},
            "doses": [{"into": "a", "amount": 1}],
        },
        {"exposures": {"e": {"into": "a", "level": {"times": [0, 3], "values": [1, 4], "interpolation": "linear"}}}},
    ],
)
def test_the_lumped_model_keeps_the_inputs(inputs):
    flows = [{"from": "a", "to": "b", "rate": 2}, {"from": "b", "rate": 0.3}]
    model = {"compartments": ["a", "b"], "flows": flows, **inputs}
    result = tkspec.reduce(model, "b", terms=2, times=[0.5, 10])
    assert (result.rates, result.amplitudes) == (pytest.approx([2, 0.3]), pytest.approx([-2 / 1.7, 2 / 1.7]))
    assert result.worst_error < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_stated_error_holds_for_a_random_model(seed):
    draw = np.random.default_rng(seed)
    rates = 10 ** draw.uniform(-2, 1, (6, 6)) * (draw.random((6, 6)) < 0.5) * (1 - np.eye(6))
    flows = [{"from": f"x{j}", "to": f"x{i}", "rate": rate} for (i, j), rate in np.ndenumerate(rates) if rate]
    model = {"compartments": {f"x{i}": {"initial": int(i == 0)} for i in range(6)}, "decay": {"constant": 0.02}}
    result = tkspec.reduce(model | {"flows": flows}, "x0", tolerance=1e-3, times=[0, 100])
    matrix, times = rates - np.diag(rates.sum(0) + 0.02), np.geomspace(1e-3, 100, 150)
    errors = abs(summed(result, times) / [linalg.expm(matrix * time)[0, 0] for time in times] - 1)
    assert errors.max() <= 1.01 * result.worst_error + 1e-11
    assert result.worst_error <= 1e-3


def test_rates_twenty_decades_apart():
    """Birchall's model: the first compartment empties at 1e5, and what returns to it leaves at 1e-15."""
    result = tkspec.reduce("stiff_recycling", "c1")
    assert (result.rates, result.worst_error) == (
        pytest.approx([1e5, 1e-15], rel=1e-6, abs=0),
        pytest.approx(0, abs=1e-9),
    )


def test_too_few_terms_for_the_tolerance_get_a_warning():
    assert [each.code for each in tkspec.reduce("dfop", terms=1, tolerance=0.01).warnings] == ["tolerance-missed"]


def test_exact_mergers():
    pairs = {"blood fat": 1, "blood bone": 2, "fat blood": "k", "bone blood": "k", "blood skin": 3, "skin blood": 0.5}
    pairs |= {"blood liver": 4, "liver blood": 1, "liver bile": 2, "blood lung": 5, "lung blood": 3}
    flows = [{"from": pair.split()[0], "to": pair.split()[1], "rate": rate} for pair, rate in pairs.items()]
    places = {"blood": {"initial": 1}} | dict.fromkeys(["fat", "bone", "skin", "liver", "lung", "bile"])
    model = {"parameters": {"k": 0.5}, "compartments": places, "flows": flows}
    result = tkspec.reduce(model, "blood", terms=1)
    alike = tkspec.Lump(("liver", "lung"), "proportional", True)
    assert (result.lumps, result.unused) == (
        [tkspec.Lump(("fat", "bone", "skin"), "same-fate", False), alike],
        ["bile"],
    )
    other = tkspec.reduce(model, "blood", terms=1, parameters={"k": 0.7})
    assert other.lumps == [tkspec.Lump(("fat", "bone"), "same-fate", True), alike]


def test_the_command_writes_a_model_that_runs(command):
    assert "over 2 terms" in command("reduce", "dfop", "--series", "parent", "-o", "short.yaml").stdout
    assert tkspec.run("short.yaml", [10])["parent"][0] == pytest.approx(50 * (math.exp(-2) + math.exp(-0.1)))
    assert '"worst_error"' in command("reduce", "dfop", "--json").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("michaelis_menten", "only a linear model"),
        ("spawning", "an event sets a state"),
        ("dfop --series parnt", "Did you mean 'parent'"),
        ("dfop --terms 0", "--terms cannot be"),
        ("dfop --tolerance 5", "0.005 for 0.5%"),
        ("dfop --times 3", "two times"),
        ("dfop --set M0=0", "is 0 at all"),
        ("tcm -o short.png", "cannot be written as"),
    ],
)
def test_bad_input_is_refused(command, arguments, cause):
    assert cause in command("reduce", *arguments.split(), status=2).output


def test_what_has_no_one_sum_is_refused():
    model = {"compartments": {"a": {"initial": 1}, "b": None}, "flows": [{"from": "a", "to": "b", "rate": 1}]}
    with pytest.raises(tkspec.TkspecError, match="do not all enter alike"):
        tkspec.reduce(model | {"doses": [{"into": "b", "amount": 1, "at": 2}]}, "b")
    with pytest.raises(tkspec.TkspecError, match=r"reaches 0 near t = 0\.69"):
        tkspec.reduce(model | {"outputs": {"gap": "a - b"}}, "gap")
