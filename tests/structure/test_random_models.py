"""Verdicts on seeded random models, against the solver: the rank of its sensitivities, and a search for solutions."""

import numpy as np
import pytest
from scipy import optimize

import tkspec

TIMES = np.concatenate([np.geomspace(0.01, 0.9, 12), np.linspace(1.013, 14, 70)])


def random_model(seed):
    draw, parameters = np.random.default_rng(seed), {}
    names = [f"x{number}" for number in range(draw.integers(2, 4))]

    def pick(options):
        return options[draw.integers(len(options))]

    def new(stem, low=0.3, high=2.5):
        if (same := [name for name in parameters if name[0] == stem]) and stem == "k" and draw.random() < 0.12:
            return pick(same)
        value = round(draw.uniform(low, high), 3)
        parameters[name := f"{stem}{len(parameters)}"] = {"value": value, "fixed": bool(draw.random() < 0.35)}
        return name

    volume, flows = new("v"), []
    for source in names:
        for target in [None, *(name for name in names if name != source)]:
            if draw.random() < 0.4 or (source, target) == ("x0", "x1"):
                speed = pick(
                    [lambda: {"rate": new("k")}] * 5
                    + [
                        lambda: {"half_life": new("T")},
                        lambda: {"rate": f"{new('c')} / {volume}"},
                        lambda: {"rate": f"exp({new('e')} - 1)"},
                    ]
                )()
                to = {target: new("f", 0.2, 0.8)} if target and draw.random() < 0.15 else target
                flows.append({"from": source, **speed, **({"to": to} if to else {})})
    model = {"compartments": dict.fromkeys(names), "flows": flows, "doses": [], "exposures": {}}
    for number in range(draw.integers(1, 3)):
        into, size = pick(["x0", "x0", *names]), pick([lambda: 1, lambda: new("a")])()
        kind = pick(["initial", "bolus", "late", "lag", "repeat", "infusion", "window", "constant", "fading", "series"])
        if kind == "initial":
            model["compartments"][into] = {"initial": size}
        elif kind in ("window", "constant", "fading", "series"):
            level = {"fading": "exp(-0.7 * t)", "series": {"times": [0, 2, 3], "values": [1, 3, 0]}}.get(kind, 1)
            window = {"until": 2} if kind == "window" else {}
            model["exposures"][f"in{number}"] = {"into": into, "uptake": size, "level": level, **window}
        else:
            timing = {"late": {"at": 2}, "repeat": {"every": 2, "count": 3}, "infusion": {"over": 2}}.get(kind, {})
            timing = {"at": new("L", 1.1, 1.9)} if kind == "lag" else timing
            model["doses"].append({"into": into, "amount": size, **timing})
    if draw.random() < 0.15:
        model["decay"] = {"half_life": new("H", 3, 9)}
    total = pick([names[-1], "x0", "x1", " + ".join(names)])
    model["outputs"] = {"y": f"{total} + {new('b')}" if draw.random() < 0.1 else pick([total, f"({total}) / {volume}"])}
    parameters[volume]["fixed"] |= volume not in str(model)
    list(parameters.values())[1]["fixed"] = False
    return tkspec.load({key: part for key, part in model.items() if part} | {"parameters": parameters})


def searched_solutions(solver, names, values, held, starts):
    free = [name for name in names if name not in held]
    target = solver.observe(TIMES)[:, 0]

    def solved(logs):
        found = solver.attempt(TIMES, dict(zip(free, np.exp(logs), strict=True)), names=free)
        curve, slopes = found.values[:, -1] - target, found.derivatives[:, -1] * np.exp(logs)
        return np.nan_to_num(curve, nan=1e3), np.nan_to_num(slopes)

    for start in np.random.default_rng(0).uniform(-1.5, 1.2, (starts, len(free))):
        found = optimize.least_squares(
            lambda x: solved(x)[0], start, lambda x: solved(x)[1], (-6, 6), xtol=1e-14, gtol=1e-15, max_nfev=80
        )
        if abs(found.fun).max() < 1e-11 * abs(target).max():
            yield values | dict(zip(free, np.exp(found.x), strict=True))


def check(seed, starts):
    model = random_model(seed)
    result, solver = tkspec.identify(model, "y"), tkspec.compile(model)
    names = list(result.verdicts)
    values = {name: model.parameters[name].value for name in names}
    curves, slopes = solver.linearize(TIMES, names=names)
    _, strengths, axes = np.linalg.svd(slopes[:, -1] * list(values.values()) / (abs(curves[:, -1]).max() or 1))
    flat = axes[strengths < 1e-11]
    assert result.method != "numeric-rank"
    if any(each.code == "jump-time" for each in result.warnings):  # samples cannot locate a jump
        assert result.rank >= len(names) - len(flat)
        return result
    assert result.rank == len(names) - len(flat)
    assert [each == "unidentifiable" for each in result.verdicts.values()] == list(np.linalg.norm(flat, axis=0) > 1e-5)
    for solution in result.solutions:
        np.testing.assert_allclose(solver.observe(TIMES, solution)[:, 0], curves[:, -1], rtol=1e-8, atol=1e-13)
    assert len(result.combinations) >= result.rank or any(note.code == "long-form" for note in result.notes)
    outputs = {f"probe{number}": text for number, text in enumerate(result.combinations)}
    if outputs:
        probe = tkspec.compile({"parameters": values, "compartments": ["x"], "outputs": outputs})
        sizes, gradients = (each[0, 1:] for each in probe.linearize([0]))
        assert abs(gradients * list(values.values()) @ flat.T).max(initial=0) < 1e-5 * max(1, abs(sizes).max())
        is_global = [result[text] == "global" for text in result.combinations]
        for solution in result.solutions:
            np.testing.assert_allclose(probe.observe([0], solution)[0, is_global], sizes[is_global], rtol=1e-7)
    if result.solutions and result.rank:
        for found in searched_solutions(solver, names, values, result.held, starts):
            assert any(found == pytest.approx(each, rel=1e-3) for each in result.solutions), found
    return result


@pytest.mark.parametrize("seed", range(12))
def test_verdicts_combinations_and_solutions_agree_with_the_solver(seed):
    check(seed, starts=1)
