import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle

YEAR = 365.25 * 86400
SECONDS = {"y": YEAR, "d": 86400, "min": 60, "h": 3600, "s": 1}
# The uranium-238 series with its main branches, which join again. The half-lives are rounded.
URANIUM = {
    "U238": ("4.468e9 y", {"Th234": 1}),
    "Th234": ("24.1 d", {"Pa234m": 1}),
    "Pa234m": ("1.17 min", {"U234": 0.9984, "Pa234": 0.0016}),
    "Pa234": ("6.7 h", {"U234": 1}),
    "U234": ("2.455e5 y", {"Th230": 1}),
    "Th230": ("7.538e4 y", {"Ra226": 1}),
    "Ra226": ("1600 y", {"Rn222": 1}),
    "Rn222": ("3.8235 d", {"Po218": 1}),
    "Po218": ("3.1 min", {"Pb214": 0.9998, "At218": 0.0002}),
    "At218": ("1.5 s", {"Bi214": 1}),
    "Pb214": ("26.8 min", {"Bi214": 1}),
    "Bi214": ("19.9 min", {"Po214": 0.99979, "Tl210": 0.00021}),
    "Po214": ("1.643e-4 s", {"Pb210": 1}),
    "Tl210": ("1.3 min", {"Pb210": 1}),
    "Pb210": ("22.2 y", {"Bi210": 1}),
    "Bi210": ("5.013 d", {"Po210": 1}),
    "Po210": ("138.376 d", {"Pb206": 1}),
}


@pytest.fixture(scope="module")
def bateman():
    """Decay constants per year, and the atoms after 1 second, 5 years and 1e10 years."""
    with mpmath.workdps(400):
        rates = {
            n: mpmath.log(2) * YEAR / (mpmath.mpf(h.split()[0]) * SECONDS[h.split()[1]])
            for n, (h, _) in URANIUM.items()
        }
        rates["Pb206"] = mpmath.mpf(0)
        amplitudes = {"U238": {"U238": mpmath.mpf(1)}}
        for name in list(rates)[1:]:
            own = dict.fromkeys(amplitudes, 0)
            for parent, (_, branches) in URANIUM.items():
                for mode, amplitude in amplitudes[parent].items() if name in branches else ():
                    own[mode] += (
                        mpmath.mpf(str(branches[name])) * rates[parent] * amplitude / (rates[name] - rates[mode])
                    )
            amplitudes[name] = own | {name: -sum(own.values())}
        times = [1 / YEAR, 5, 1e10]
        atoms = [
            [sum(a * mpmath.exp(-rates[m] * t) for m, a in each.items()) for each in amplitudes.values()] for t in times
        ]
        return np.array(list(rates.values()), float), times, np.array(atoms, float)


@pytest.mark.parametrize("quantity", ["atoms", "activity"])
def test_the_uranium_series(quantity, bateman, method, target):
    rates, times, atoms = bateman
    chain = {name: {"half_life": half_life, "to": to} for name, (half_life, to) in URANIUM.items()} | {"Pb206": None}
    model = oracle.model(
        time_unit="y", compartments={"rock": {"initial": 1}}, decay={"quantity": quantity, "chain": chain}
    )
    expected = atoms if quantity == "atoms" else atoms * rates / rates[0]
    oracle.assert_relative(tkspec.compile(model, method, target).solve(times), expected)


def test_a_daughter_follows_its_parents_flows():
    model = tkspec.load("parent_daughter")
    assert model.states == ("blood", "tissue", "urine", "Ba137m.blood", "Ba137m.tissue", "Ba137m.urine")
    states = tkspec.compile(model).solve([0.002])[0]
    parent, daughter = np.log(2) / (30.1671 * 365.25), np.log(2) / (2.552 / 1440)
    ratio = 0.94399 * daughter / (daughter - parent) * -np.expm1(-(daughter - parent) * 0.002)
    np.testing.assert_allclose(states[3:], ratio * states[:3], rtol=1e-12)


def test_a_daughter_with_its_own_kinetics():
    daughter = {"compartments": ["pool"], "born_in": {"a": "pool"}, "flows": [{"from": "pool", "to": "a", "rate": 2}]}
    model = oracle.model(
        compartments={"a": {"initial": 1}}, decay={"chain": {"P": {"constant": 0.5, "to": "D"}, "D": daughter}}
    )
    assert model.states == ("a", "D.a", "D.pool")
    expected = oracle.propagate(3, [(0, 2, 0.5), (2, 1, 2)], [1, 0, 0], [1.5])
    oracle.assert_relative(tkspec.compile(model).solve([1.5]), expected)


def test_sinks_and_metabolites_decay_too():
    model = oracle.model(
        compartments={"a": {"initial": 8}, "sink": None},
        flows=[{"from": "a", "to": "sink", "rate": 3}],
        metabolites={"m": {"from": "a", "formation": 1}},
        decay={"half_life": "48 h"},
    )
    assert tkspec.compile(model).solve([6]).sum() == pytest.approx(1, rel=1e-13)


def test_published_branching_fractions_may_just_pass_one():
    def chain(second):
        members = {"P": {"half_life": 1, "to": {"A": 0.5, "B": second}}, "A": None, "B": None}
        return oracle.model(compartments={"x": {"initial": 1}}, decay={"chain": members})

    assert tkspec.compile(chain(0.500095)).solve([1e3]).sum() == pytest.approx(1.000095, rel=1e-13)
    with pytest.raises(tkspec.TkspecError, match=r"sum to 1\.01"):
        chain(0.51)
