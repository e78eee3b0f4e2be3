"""Generated solvers reproduce the tables of the papers."""

import math

import numpy as np
import pytest

import tkspec
from tests import oracle

# Zitko (1982), the appendix: both compartments on days 1 to 10 of uptake.
UPTAKE = [
    (1.74184310706, 1.15569842258),
    (1.83118933038, 2.11297531311),
    (1.88803537908, 2.74835797855),
    (1.92573521057, 3.16980072611),
    (1.95074104816, 3.44933869212),
    (1.9673271229, 3.63475290147),
    (1.97832846908, 3.75773594208),
    (1.9856255312, 3.83930913074),
    (1.99046558575, 3.89341565692),
    (1.99367593638, 3.92930387245),
]
# Excretion from (1.99, 3.93): the total on days 1 to 8, and both compartments on days 6 to 8.
EXCRETION_TOTALS = [3.05139240829, 2.02196837114, 1.34114308389, 0.889564252079]
EXCRETION_TOTALS += [0.590037392073, 0.391364787023, 0.259587610174, 0.17218137551]
EXCRETION = [(0.0321346360372, 0.359230150985), (0.0213145220247, 0.238273088149), (0.014137669044, 0.158043706466)]

# Birchall (1989), Table 4: compartment 4 at t = 1e-10, 1e-9, ... 1e17.
TABLE_4 = [5.0000e-29, 4.9998e-27, 4.9983e-25, 4.9834e-23, 4.8374e-21, 3.6788e-19, 9.0000e-18, 9.9000e-17]
TABLE_4 += [9.9900e-16, 9.9990e-15, 9.9999e-14, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4]
TABLE_4 += [9.9999e-4, 9.9995e-3, 9.9950e-2, 9.9502e-1, 9.5163, 63.212, 99.995, 100.0]


def test_zitkos_uptake_table(method, target):
    np.testing.assert_allclose(tkspec.compile("tcm", method, target).solve(range(1, 11)), UPTAKE, rtol=1e-10)


def test_zitkos_excretion_table(method, target):
    flows = [{"from": "a", "to": "b", "rate": 1}, {"from": "b", "to": "a", "rate": 0.5}, {"from": "a", "rate": 5}]
    model = oracle.model(compartments={"a": {"initial": 1.99}, "b": {"initial": 3.93}}, flows=flows)
    states = tkspec.compile(model, method, target).solve(range(1, 9))
    np.testing.assert_allclose(states.sum(1), EXCRETION_TOTALS, rtol=1e-10)
    np.testing.assert_allclose(states[5:], EXCRETION, rtol=1e-10)


def test_birchalls_table_4_on_every_row(method, target):
    model = tkspec.load("stiff_recycling")
    assert model.times == tuple(float(f"1e{power}") for power in range(-10, 18))
    states = tkspec.compile(model, method, target).solve(model.times)
    for ours, printed in zip(states[:, 3], TABLE_4, strict=True):
        assert abs(ours - printed) <= 0.51e-4 * 10 ** math.floor(math.log10(printed))  # five printed digits
    flows = [(0, 1, 1e5), (1, 0, 1e-5), (0, 2, 1e-5), (2, 3, 1e-5)]
    oracle.assert_relative(states[::3], oracle.propagate(4, flows, [100, 0, 0, 0], model.times[::3]))


@pytest.mark.parametrize(("fraction", "expected"), [(0.3, 266_567.09), (0.33, 293_508.11)])
def test_birchalls_iodine_disintegrations(fraction, expected, target):
    solver = tkspec.compile("iodine131", target=target)
    thyroid = solver.integrate([5000], {"f_thyroid": fraction})[0, solver.STATES.index("thyroid")]
    assert thyroid * 86400 == pytest.approx(expected, abs=0.005)
