"""Planned standard errors against the scatter of simulated fits, and the time that `identify` takes.

    python -m benchmarks.identifiability [EXPERIMENTS]

Each experiment is drawn from a closed form that is written out here. Default: 500 of each kind.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import tkspec
from benchmarks.timing import show

FISH = np.array([1.0, 2, 4, 7, 10, 11, 12, 14, 17, 20])
BLOOD = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 11.5])
SOIL = np.array([0.0, 1, 3, 7, 14, 28, 56, 90, 120])
UPTAKE = 20 * -np.expm1(-0.5 * np.minimum(FISH, 10)) * np.exp(-0.5 * np.maximum(FISH - 10, 0))
ORAL = 4 * 1.5 / 1.445 * (np.exp(-0.055 * BLOOD) - np.exp(-1.5 * BLOOD))
DECLINE = 50 * (np.exp(-0.2 * SOIL) + np.exp(-0.01 * SOIL))
REPLICATES = 3


class Design(NamedTuple):
    model: Any
    series: str
    times: np.ndarray
    curve: np.ndarray
    error: str | None
    sd: list[float] | None
    measure: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from the curve, and standard normal noise


def designs() -> dict[str, Design]:
    limited = tkspec.load("ocm").to_dict() | {"observations": {"fish": {"scale": "log", "sd": 0.2, "limit": 2.5}}}
    return {
        "ocm, constant": Design("ocm", "fish", FISH, UPTAKE, "constant", [1], lambda y, z: y + z),
        "ocm, lognormal with a limit": Design(
            limited, "fish", FISH, UPTAKE, None, None, lambda y, z: y * np.exp(z / 5)
        ),
        "oral_dosing, proportional": Design(
            "oral_dosing", "concentration", BLOOD, ORAL, "proportional", [0.1], lambda y, z: y * (1 + z / 10)
        ),
        "dfop, lognormal": Design(
            "dfop", "parent", SOIL, DECLINE, "lognormal", [0.05], lambda y, z: y * np.exp(z / 20)
        ),
    }


def compare_with_fits(label: str, design: Design, experiments: int) -> None:
    model, draw = tkspec.load(design.model), np.random.default_rng(1982)
    plan = tkspec.identify(
        model, design.series, times=design.times, error=design.error, sd=design.sd, replicates=REPLICATES
    )
    times, curve = np.repeat(design.times, REPLICATES), np.repeat(design.curve, REPLICATES)
    fits = []
    for _ in range(experiments):
        data = {"time": times, design.series: design.measure(curve, draw.standard_normal(len(times)))}
        fits.append(tkspec.fit(model, data, error=design.error, starts=1))
    for name, planned in (plan.standard_errors or {}).items():
        if name in fits[0]:
            scatter = np.std([each[name].value for each in fits], ddof=1)
            stated = np.median([each[name].se for each in fits])
            show(f"{label}: {name}", f"{planned / scatter:.3f} of the fits' sd, {planned / stated:.3f} of their se")


def linked(size: int, is_star: bool, is_leaky: bool) -> dict[str, Any]:
    """Exchange with the first compartment, or along a chain. Every rate is unknown."""
    pairs = [(1 if is_star else n - 1, n) for n in range(2, size + 1)]
    pairs += [(b, a) for a, b in pairs] + [(n, 0) for n in range(1, size + 1 if is_leaky else 2)]
    rates = np.random.default_rng(1).uniform(0.1, 2, len(pairs)).round(3)
    return {
        "parameters": {f"k{a}_{b}": rate for (a, b), rate in zip(pairs, rates, strict=True)},
        "compartments": [f"x{n}" for n in range(1, size + 1)],
        "flows": [{"from": f"x{a}", "rate": f"k{a}_{b}"} | ({"to": f"x{b}"} if b else {}) for a, b in pairs],
        "doses": [{"into": "x1", "amount": 1}],
    }


def main() -> None:
    experiments = int(sys.argv[1]) if len(sys.argv) > 1 and sys.argv[1].isdigit() else 500
    for label, design in designs().items():
        compare_with_fits(label, design, experiments)
    shapes = {"star of 4": (4, True, False), "star of 5": (5, True, False), "star of 26": (26, True, False)}
    for label, shape in (shapes | {"chain of 26, with 26 losses": (26, False, True)}).items():
        start = time.process_time()
        result = tkspec.identify(linked(*shape), "x1")
        found = f"{result.method}, rank {result.rank} of {len(result.verdicts)}, {len(result.solutions)} solutions"
        show(f"identify, {label}", f"{time.process_time() - start:.2f} s; {found}")


if __name__ == "__main__":
    main()
