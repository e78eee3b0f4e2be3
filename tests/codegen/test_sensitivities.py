import mpmath
import numpy as np
import pytest

import tkspec
from tests import oracle


def derivatives(function, values, times):
    """By mpmath, as [time, state, parameter]."""
    with mpmath.workdps(70):
        step, found = mpmath.mpf(10) ** -25, []
        for index in range(len(values)):
            up, down = ([mpmath.mpf(v) + sign * step * (i == index) for i, v in enumerate(values)] for sign in (1, -1))
            found.append([[float(x) for x in (function(t, *up) - function(t, *down)) / (2 * step)] for t in times])
    return np.moveaxis(found, 0, -1)


def two_compartments(t, k1, k2, k3, k4, cw, tc):
    rates = oracle.matrix(3, [(0, None, k2), (0, 1, k3), (1, 0, k4)])
    rates[0, 2] = k1
    state = mpmath.expm(rates * min(t, tc)) * mpmath.matrix([0, 0, cw])
    state[2] = 0
    return (mpmath.expm(rates * max(t - tc, 0)) * state)[:2, 0]


def assert_close(ours, expected, tolerance):
    """Relative to each parameter's largest sensitivity; one that has next to no effect is held to the others' scale."""
    assert ours.shape == expected.shape
    assert (abs(ours - expected) <= tolerance * abs(expected).max((0, 1)).clip(1e-3 * abs(expected).max())).all()


@pytest.mark.parametrize("method", ["closed_form", "expm", "ode"])
@pytest.mark.parametrize(
    "rates", [(5, 1, 0.5), (1, 1, 2), (0.5, 1e-9, 0.5), (0.5, 0, 0.5), (0.25, 0.25, 0), (0, 0, 0)], ids=str
)
def test_sensitivities_are_exact_at_equal_and_zero_rates(rates, method):
    values, times = [100, *rates, 0.1, 10], [0, 0.01, 3, 14]
    solver = tkspec.compile("tcm", method)
    ours = solver.sensitivities(times, dict(zip(solver.PARAMETERS, values, strict=True)))
    assert_close(ours, derivatives(two_compartments, values, times), 1e-7 if method == "ode" else 1e-9)


@pytest.mark.parametrize("gap", [0, 1e-13, 1e-6])
def test_a_chain_with_equal_rates(gap, method, target):
    case = oracle.Case(3, [(0, 1, 0.3), (1, 2, 0.3 + gap)], [0.1, 7, 90])

    def chain(t, a, b):
        return mpmath.expm(oracle.matrix(3, [(0, 1, a), (1, 2, b)]) * t)[:, 0]

    ours = tkspec.compile(case.model(), method, target).sensitivities(case.times)
    assert_close(ours, derivatives(chain, [0.3, 0.3 + gap], case.times), 1e-12)


@pytest.mark.parametrize("method", ["closed_form", "expm", "ode"])
@pytest.mark.parametrize(
    ("at", "over"), [(1, 5.5), (1, 3), (4, 4), (1, 7)], ids=["running", "tie", "continuous", "both"]
)
def test_the_time_length_and_interval_of_a_steady_infusion(at, over, method):
    values = {"k": 0.3, "amount": 2, "at": at, "over": over, "every": 4}
    model = oracle.model(
        parameters=values,
        compartments=["a"],
        flows=[{"from": "a", "rate": "k"}],
        doses=[{"into": "a", "steady_state": True, "count": 2, **{name: name for name in list(values)[1:]}}],
    )

    def infused(t, k, amount, at, over, every):
        ages = [t - at - n * every for n in range(-90, 2)]
        parts = (mpmath.exp(-k * max(age - over, 0)) - mpmath.exp(-k * age) for age in ages if age > 0)
        return mpmath.matrix([amount / over / k * sum(parts)])

    times = [0.2, 2, 7, 13]
    ours = tkspec.compile(model, method).sensitivities(times)
    assert_close(ours, derivatives(infused, list(values.values()), times), 1e-6 if method == "ode" else 1e-11)


def test_forward_sensitivities_of_saturable_metabolism():
    def parent(t, dose, vmax, km):
        return mpmath.matrix([km * mpmath.lambertw(dose / km * mpmath.exp((dose - vmax * t) / km)).real])

    times = [1, 10, 30]
    ours = tkspec.compile("michaelis_menten").sensitivities(times)[:, :1, :3]
    assert_close(ours, derivatives(parent, [100, 5, 20], times), 1e-7)


def test_outputs_and_batches_are_differentiated_too():
    solver = tkspec.compile("oral_dosing")
    values, slopes = solver.linearize([3], {"v": [[20.0], [40.0]], "F": [0.2, 0.4, 0.8]}, ["F", "dose"])
    assert slopes.shape == (2, 3, 1, 3, 2)
    np.testing.assert_allclose(slopes[..., 0] * np.array([0.2, 0.4, 0.8])[:, None, None], values, rtol=1e-14)
    np.testing.assert_allclose(slopes[..., 1] * 100, values, rtol=1e-14)


def test_the_edges_of_a_domain():
    model = oracle.model(
        parameters={"k": 0},
        compartments={"a": {"initial": 1}},
        flows=[{"from": "a", "rate": "k^2"}],
        outputs={"o": "sqrt(a - 2)"},
    )
    values, slopes = tkspec.compile(model).linearize([1])
    np.testing.assert_array_equal([values[0], slopes[0, :, 0]], [[1, np.nan], [0, np.nan]])
