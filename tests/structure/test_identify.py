"""Expected values are worked out by hand from the transfer functions."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tkspec

GLOBAL, LOCAL, SOME, NOT = "global", "local", "identifiable", "unidentifiable"


def pool(parameters, rate="k", initial=0, **keys):
    flows = [{"from": "x", "rate": rate}]
    return {"parameters": parameters, "compartments": {"x": {"initial": initial}}, "flows": flows, **keys}


def oral(parameters, ka="ka", ke="ke", **keys):
    flows = [{"from": "gut", "to": "blood", "rate": ka}, {"from": "blood", "rate": ke}]
    model = {"parameters": parameters, "compartments": ["gut", "blood"], "flows": flows, "outputs": {"c": "blood / v"}}
    return model | {"doses": [{"into": "gut", "amount": 10}]} | keys


def chain(size, is_leaky):
    pairs = [(a, b) for n in range(1, size) for a, b in ((n, n + 1), (n + 1, n))]
    pairs += [(n, 0) for n in range(1, size + 1 if is_leaky else 2)]
    rates = np.random.default_rng(1).uniform(0.1, 2, len(pairs)).round(3)
    return {
        "parameters": {f"k{a}_{b}": rate for (a, b), rate in zip(pairs, rates, strict=True)},
        "compartments": [f"x{n}" for n in range(1, size + 1)],
        "flows": [{"from": f"x{a}", "rate": f"k{a}_{b}"} | ({"to": f"x{b}"} if b else {}) for a, b in pairs],
        "doses": [{"into": "x1", "amount": 1}],
    }


def codes(messages):
    return [each.code for each in messages]


def test_an_oral_dose_has_a_flip_flop():
    result = tkspec.identify("oral_dosing")
    assert result.verdicts == {"ka": LOCAL, "cl": GLOBAL, "v": LOCAL}
    assert result.solutions == [
        {"ka": 1.5, "cl": 1.1, "v": 20},
        pytest.approx({"ka": 0.055, "cl": 1.1, "v": 1.1 / 1.5}),
    ]
    assert (result["ke"], result["dt50(gut)"], result["integral(concentration)"]) == (LOCAL, LOCAL, GLOBAL)
    mending = {(each.action, each.name) for each in result.remedies if each.verdict == GLOBAL}
    assert mending == {("measure", "gut"), ("measure", "central"), ("fix", "ka"), ("fix", "v")}


def test_bioavailability_and_volume_are_known_only_as_a_ratio():
    result = tkspec.identify("oral_dosing", fit="ka,cl,v,F")
    assert result.verdicts == {"ka": LOCAL, "cl": NOT, "v": NOT, "F": NOT}
    assert result.combination_verdicts == {"ka": LOCAL, "cl / F": GLOBAL, "v / F": LOCAL}
    assert (result.held, result.values["v / F"], result.solutions[1]["ka"]) == (["F"], 25, pytest.approx(0.055))
    assert (result["steady_state(concentration)"], result["steady_state(central)"]) == (GLOBAL, NOT)
    assert tkspec.Remedy("fix", "F", LOCAL, ("cl", "v")) in result.remedies


def test_an_endpoint_may_be_identifiable_though_its_rates_are_not():
    result = tkspec.identify("metabolites", "parent", fit="kuw,kee,keg,km1")
    assert result.combinations == ["kuw", "kee + keg + km1"]
    assert (result["kee"], result["bcf(parent)"], result["t95(parent)"], result["bcf(m1)"]) == (
        NOT,
        GLOBAL,
        GLOBAL,
        NOT,
    )


def two_routes(**second):
    exposures = {
        "a": {"into": "x", "uptake": "ua", "level": 1, "until": 4},
        "b": {"into": "x", "uptake": "ub"} | second,
    }
    return pool({"k": 1, "ua": 2, "ub": 3}, exposures=exposures)


@pytest.mark.parametrize(
    ("second", "verdict"),
    [
        ({"level": 5, "until": 4}, NOT),
        ({"level": 5, "until": "96 h"}, NOT),
        ({"level": {"times": [0, 2, 4], "values": [5, 5, 0]}}, NOT),
        ({"level": 5, "until": 1, "every": 1, "count": 4}, NOT),
        ({"level": 5, "until": 1, "every": 1, "count": 5}, GLOBAL),
        ({"level": 5}, GLOBAL),
        ({"level": "exp(-0.3 * t)", "until": 4}, GLOBAL),
        ({"level": {"times": [0, 4], "values": [5, 6], "interpolation": "linear"}, "until": 4}, GLOBAL),
    ],
)
def test_inputs_are_told_apart_only_by_their_time_courses(second, verdict):
    result = tkspec.identify(two_routes(**second))
    assert result.verdicts == {"k": GLOBAL, "ua": verdict, "ub": verdict}


def test_separate_inputs_are_always_told_apart():
    assert tkspec.identify(two_routes(level=5, until=4), separate_inputs=True).verdict == GLOBAL


def test_repeated_doses_that_part_late_are_told_apart():
    doses = [{"into": "x", "amount": "a", "every": 1}, {"into": "x", "amount": "b", "every": 1, "count": 500}]
    assert tkspec.identify(pool({"k": 1, "a": 2, "b": 3}, doses=doses)).verdict == GLOBAL
    doses[0]["count"] = 500
    assert tkspec.identify(pool({"k": 1, "a": 2, "b": 3}, doses=doses)).combinations == ["k", "a + b"]


@pytest.mark.parametrize(("start", "verdict"), [(0, NOT), (2, GLOBAL)])
def test_a_known_initial_amount_gives_the_volume(start, verdict):
    keys = {"exposures": {"w": {"into": "x", "level": "u"}}, "outputs": {"c": "x / v"}}
    model = pool({"k": 1, "u": 3, "v": 5, "x0": {"value": start, "fixed": True}}, initial="x0", **keys)
    assert tkspec.identify(model).verdicts == {"k": GLOBAL, "u": verdict, "v": verdict}


def test_a_shared_rate_has_no_flip_flop():
    assert tkspec.identify(oral({"k": 1, "v": 2}, "k", "k")).verdict == GLOBAL


def test_a_lag_is_identifiable_beside_the_flip_flop():
    result = tkspec.identify(
        oral({"ka": 1, "ke": 0.2, "v": 2, "lag": 0.5}, doses=[{"into": "gut", "amount": 1, "at": "lag"}])
    )
    assert (result["lag"], len(result.solutions), result.warnings) == (GLOBAL, 2, ())
    assert codes(tkspec.identify(result.model, "gut").warnings) == ["jump-time"]


def test_two_unknown_times_get_only_local_verdicts():
    doses = [{"into": "gut", "amount": 1, "at": name} for name in ("t1", "t2")]
    result = tkspec.identify(oral({"ka": 1, "ke": 0.2, "v": 2, "t1": 1, "t2": 2}, doses=doses))
    assert (result.method, result.verdict, result.solutions) == ("exact-rank", SOME, [])


@pytest.mark.parametrize(
    ("ka", "value", "other"),
    [
        ("exp(p)", 0.5, math.log(0.2)),
        ("10^p", -1, math.log10(0.2)),
        ("(p / 4)^0.75", 3, 4 * 0.2 ** (4 / 3)),
        ("log(p)", 3, math.exp(0.2)),
    ],
)
def test_a_function_of_one_parameter_stays_exact(ka, value, other):
    result = tkspec.identify(oral({"p": {"value": value, "min": -9}, "ke": 0.2, "v": 2}, ka))
    assert (result.n_solutions, result.solutions[1]["p"]) == (2, pytest.approx(other, rel=1e-12))


def test_other_functions_get_the_numeric_rank():
    result = tkspec.identify(pool({"a": 1, "b": 2, "x0": 3}, "tanh(a * b)", "x0"))
    assert (result.method, result.verdicts) == ("numeric-rank", {"a": NOT, "b": NOT, "x0": SOME})
    assert result.combinations == ["x0", "a * b"]


def test_units_enter_the_combinations():
    flows = [{"from": "x", "rate": "k"}, {"from": "x", "half_life": "T"}]
    result = tkspec.identify(pool({"k": "0.5 /h", "T": "2 d"}, initial=1) | {"flows": flows})
    (text,) = result.combinations
    assert eval(text, {"log": math.log, "k": 0.5, "T": 2}) == pytest.approx(result.values[text])
    assert text == "24 * k + log(2) / T"


def test_decay_cannot_be_told_from_a_loss_unless_the_excreta_are_measured():
    flows = [{"from": "x", "to": "urine", "rate": "k"}]
    model = {"parameters": {"k": 1, "T": 3}, "compartments": {"x": {"initial": 1}, "urine": None}, "flows": flows}
    result = tkspec.identify(model | {"decay": {"half_life": "T"}}, "x")
    assert result.verdict == NOT
    assert result.remedies[0] == tkspec.Remedy("measure", "urine", GLOBAL, ("k", "T"))


def test_a_yield_and_a_collected_sample():
    flows = [{"from": "x", "to": "urine", "rate": "k", "yield": "y"}]
    places = {"x": {"initial": "a"}, "urine": {"initial": "b"}}
    model = {"parameters": {"k": 1, "y": 2, "a": 3, "b": 4}, "compartments": places, "flows": flows}
    assert tkspec.identify(model, "urine").combinations == ["k", "b", "a * y"]
    collected = tkspec.identify(model | {"observations": {"urine": {"collect": 0.5}}})
    assert (collected.method, collected.combinations) == ("numeric-rank", ["k", "b", "a * y"])


def test_complex_and_negative_solutions_are_counted_but_not_listed():
    result = tkspec.identify(pool({"k": 2, "a": 3}, "k^3", "a^2"))
    assert (result.n_solutions, result.solutions) == (6, [{"k": 2, "a": 3}])


def test_a_solution_beyond_a_bound_is_named_in_a_note():
    result = tkspec.identify(oral({"ka": {"value": 1, "min": 0.5}, "ke": 0.2, "v": 2}))
    assert (len(result.solutions), codes(result.notes)) == (1, ["beyond-bounds"])


@pytest.mark.parametrize(("model", "count"), [(oral({"ka": 1, "ke": 1, "v": 2}), 1), ("dfop", 0)])
def test_equal_rates_are_a_special_case(model, count):
    result = tkspec.identify(model, parameters={"k2": 0.2} if model == "dfop" else None)
    assert (result.verdict, len(result.solutions), codes(result.warnings)) == (LOCAL, count, ["special-values"])


def test_a_nonlinear_model_gets_the_local_verdict():
    flows = [{"from": "x", "flux": "vmax * x / (km + x)"}]
    model = pool({"vmax": 5, "km": 20, "v": 3, "a": 100}, initial="a", outputs={"c": "x / v"}) | {"flows": flows}
    result = tkspec.identify(model | {"times": [0, 50]})
    assert (result.method, result.combinations, result.warnings) == (
        "numeric-rank",
        ["vmax / a", "km / a", "v / a"],
        (),
    )
    assert (result["dt50(x)"], result["peak(x)"], result.notes[0].code) == (SOME, NOT, "local-only")
    assert tkspec.Remedy("measure", "x", SOME, ("vmax", "km", "v", "a")) in result.remedies


def test_the_budget_stops_the_algebra_in_any_thread_and_leaves_the_exact_rank():
    """A chain with one loss is identifiable from its end. With a loss everywhere, only 2n - 1 combinations are."""
    with ThreadPoolExecutor(1) as threads:
        result = threads.submit(tkspec.identify, chain(26, False), "x1", budget=0.1).result()
    assert (result.method, result.verdict, result.rank, codes(result.notes)) == (
        "exact-rank",
        SOME,
        51,
        ["over-budget"],
    )
    result = tkspec.identify(chain(10, True), "x1", budget=0.2)
    assert (result.method, result.rank) == ("exact-rank", 19)
    assert {"k1_2 * k2_1", "k1_0 + k1_2"} <= set(result.combinations)
    assert (result["dt50(x5)"], result["peak(x5)"]) == (SOME, NOT)


def test_a_model_for_dose_records_is_given_a_dose():
    model = oral({"ka": 1, "ke": 0.2, "v": 2, "F": {"value": 0.5, "max": 1}}, doses=[])
    model["compartments"] = {"gut": {"bioavailability": "F"}, "blood": None}
    with pytest.raises(tkspec.TkspecError, match=r"dose=.'gut': 100"):
        tkspec.identify(model)
    assert tkspec.identify(model, dose={"gut": 100}).combinations == ["ka", "ke", "v / F"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ocm --observe fsh", "Did you mean 'fish'"),
        ("ocm --fit k9", "unknown parameter 'k9'"),
        ("ocm --budget nan", "--budget cannot be"),
        ("ocm --dose fish=-1", "cannot be '-1'"),
        ("ocm --sd 1", "--times"),
        ("ocm --times 1,2,3", "need a value for sigma"),
        ("ocm --times 1,2,3 --sd 0", "--sd cannot be"),
        ("ocm --times 1,2,3 --error combined --sd 1", "sigma_low and rsd_high"),
        ("gydesen_loop", "no time course"),
    ],
)
def test_bad_input_is_refused(command, arguments, cause):
    assert cause in command("identify", *arguments.split(), status=2).output


def test_the_command_writes_every_format(command, tmp_path):
    arguments = ["identify", "oral_dosing", "--fit", "ka,cl,v,F", "--times", "1,2,4,8,11", "--sd", "0.1"]
    found = json.loads(command(*arguments, "--json").stdout)
    assert (found["verdicts"]["F"], found["standard_errors"]["F"], found["remedies"][0]["name"]) == (NOT, None, "gut")
    for suffix in ("csv", "xlsx", "tex"):
        command(*arguments, "-o", f"result.{suffix}")
    assert (tmp_path / "result.csv").read_text().startswith("parameter,value,verdict,se\nka,1.5,local,0.")


def test_a_report_has_both_parts():
    page = tkspec.report("dfop")
    assert all(text in page for text in ("<h2>Identifiability</h2>", "k1 + k2", "<h2>Sum of exponentials</h2>"))
