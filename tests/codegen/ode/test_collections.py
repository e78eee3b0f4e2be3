"""Collecting must not change the model, even where a flow, a variable or an event depends on a sink."""

import mpmath
import numpy as np
import pytest

import tkspec

BODY = {"a": {"initial": 10}, "u": None}
DRAIN = {"from": "a", "to": "u", "rate": 0.3}
SLOWED = {"from": "a", "to": "u", "flux": "a / (1 + u)"}


def excreted(t):
    """By SLOWED, t = -u - 11 log(1 - u / 10)."""
    return float(mpmath.findroot(lambda u: -u - 11 * mpmath.log(1 - u / 10) - t, (0, 9.999), solver="anderson"))


def drained(t):
    return 10 * -np.expm1(-0.3 * np.maximum(t, 0))


def test_a_flow_that_depends_on_a_sink(build):
    found = build(compartments=BODY, flows=[SLOWED]).collect([0.5, 5, 20], 1)
    expected = [[10 - excreted(t), excreted(t) - (t > 1 and excreted(t - 1))] for t in (0.5, 5, 20)]
    np.testing.assert_allclose(found, expected, 1e-8)


def test_a_variable_that_depends_on_a_sink_through_a_group(build):
    solver = build(
        compartments=BODY,
        flows=[DRAIN],
        groups={"lost": ["u"]},
        variables={"area": {"initial": 0, "derivative": "lost"}},
    )
    gain = drained(5) - drained(3)
    np.testing.assert_allclose(solver.collect([5], 2), [[10 - drained(5), gain, 50 - drained(5) / 0.3, gain]], 1e-8)


def test_an_event_that_waits_for_a_sink(build):
    solver, fired = build(compartments=BODY, flows=[DRAIN], events=[{"when": "u > 6", "set": {"a": 0}}]), 3.054
    assert drained(fired) == pytest.approx(6, abs=1e-3)
    np.testing.assert_allclose(solver.collect([3.5], 1), [[0, 6 - drained(2.5)]], 1e-8)


@pytest.mark.parametrize("method", ["expm", "ode"])
def test_a_bladder_that_is_voided_into_a_bottle(method):
    events = [{"at": 1, "every": 1, "set": {"u": 0, "bottle": "bottle + u"}}]
    model = {"tkspec": 1, "compartments": BODY | {"bottle": None}, "flows": [DRAIN], "events": events}
    expected = [[10 - drained(4.5), drained(4.5) - drained(4), drained(4) - drained(2.5)]]
    np.testing.assert_allclose(tkspec.compile(model, method).collect([4.5], 2), expected, 1e-8)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"decay": {"half_life": 3}}, "it decays"),
        ({"events": [{"at": 4.5, "set": {"u": "u / 2"}}]}, "does not simply add"),
        ({"flows": [DRAIN], "events": [{"when": "u > 2", "set": {"u": 0}}]}, "does not simply add"),
    ],
)
def test_a_sink_that_acts_and_loses_is_refused(more, cause):
    with pytest.raises(tkspec.TkspecError, match=f"'u' cannot be collected.*{cause}"):
        tkspec.run({"tkspec": 1, "compartments": BODY, "flows": [SLOWED]} | more, [5], collect=1)


def test_a_fit_to_collections_from_such_a_sink():
    model = {
        "tkspec": 1,
        "parameters": {"k": 2},
        "compartments": BODY,
        "flows": [SLOWED | {"flux": "k * a / (1 + u)"}],
        "observations": {"u": {"collect": 1}},
    }
    data = {"time": [2, 3, 5, 9], "u": [excreted(t) - excreted(t - 1) for t in (2, 3, 5, 9)]}
    assert tkspec.fit(model, data, starts=1).parameters["k"].value == pytest.approx(1, 1e-5)
