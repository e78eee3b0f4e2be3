"""Which endpoints the curves determine, though they may not determine the parameters.

An endpoint is the root or the peak of a curve, and has no formula. So it is worked out along the directions in which
no observed curve changes, and at every solution.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.endpoints.kinetics import Endpoints, offered
from tkspec.endpoints.routes import factor_kinds
from tkspec.expressions import symbol
from tkspec.structure.findings import GLOBAL, IDENTIFIABLE, LOCAL, UNIDENTIFIABLE, Findings, overall
from tkspec.system import System
from tkspec.system.definitions import dependents

_OF_CURVE = ("dt50", "dt90", "peak", "integral")
_KEYS = ("steady_state", "accumulation_factor", "t95", *_OF_CURVE, "disintegrations")
_STEP = 2e-3
_STENCIL = np.array([-2, -1, 1, 2]) * _STEP, np.array([1, -8, 8, -1]) / 12 / _STEP
_MIXTURES = 2  # of the flat directions


def endpoint_verdicts(
    system: System, findings: Findings, values: Mapping[str, float], seen: Collection[str]
) -> tuple[dict[str, str], dict[str, float]]:
    """The verdict and the value of each endpoint that is above 0. The whole curves of the series `seen` are known."""
    others = findings.solutions[1:]
    moved = _along_flat_directions(findings) if findings.held and findings.flat else []
    found = _endpoints(system, [values, *others, *moved], list(values))
    precision = 1e-4 if system.nonlinearities else 1e-7
    is_complete = len(findings.solutions) == findings.count or (findings.solutions and not findings.held)
    is_unique, verdicts, own = overall(findings.verdicts) == GLOBAL, {}, {}
    for label, row in found.items():
        if not np.isfinite(row[0]) or row[0] == 0:
            continue
        at_others, around = row[1 : 1 + len(others)], row[1 + len(others) :].reshape(-1, 4)
        key, _, subject = label.removesuffix(")").partition("(")
        is_seen = key in _OF_CURVE and subject in seen and findings.method != "numeric-rank"
        if findings.held and not (around.size and np.isfinite(around).all()):
            if not is_seen:
                continue
            verdict = GLOBAL
        elif (abs(around @ _STENCIL[1]) > precision * abs(around).max(1, initial=0)).any():
            verdict = UNIDENTIFIABLE
        elif not np.allclose(at_others, row[0], rtol=precision, atol=0):
            verdict = LOCAL
        else:
            is_special = any(each.code == "special-values" for each in findings.warnings)
            verdict = GLOBAL if is_seen or is_unique or (is_complete and not is_special) else IDENTIFIABLE
        verdicts[label], own[label] = verdict, float(row[0])
    return verdicts, own


def _along_flat_directions(findings: Findings) -> list[dict[str, float]]:
    """Four sets for each random mixture. No parameter changes by more than a few steps of its own size."""
    assert findings.flat
    values, directions = findings.flat
    point = np.array(list(values.values()))
    relative = np.array([[each[name] for name in values] for each in directions]) / point
    axes = np.linalg.svd(relative / abs(relative).max(1, keepdims=True), full_matrices=False)[2]
    mixtures = np.random.default_rng(0).standard_normal((min(len(axes), _MIXTURES), len(axes))) @ axes
    mixtures /= abs(mixtures).max(1, keepdims=True)
    sets = (point * (1 + step * mixture) for mixture in mixtures for step in _STENCIL[0])
    return [dict(zip(values, each.tolist(), strict=True)) for each in sets]


def _endpoints(system: System, sets: Sequence[Mapping[str, float]], names: list[str]) -> dict[str, Array]:
    """Under the names that `fit` gives them, and then the model's own constant variables and outputs."""
    parameters = {name: np.array([each[name] for each in sets]) for name in names}
    batch = Endpoints(system).batch(parameters, [key for key in offered(system) if key in _KEYS])
    kinds, found = factor_kinds(system.model), dict[str, Array]()
    for key, table in batch.values.items():
        route = ""
        if exposure := key.partition(".")[2]:
            key = kinds.get(exposure, "accumulation_factor")
            route = "" if list(kinds.values()).count(key) == 1 else f", {exposure}"
        found |= {f"{key}({name}{route})": row for name, row in zip(batch.names, table, strict=False)}
    known, open_ = system.values_at(parameters), dependents(map(symbol, names), system.definitions)
    constants = (name for name in system.model.definitions if symbol(name) in known.keys() & open_)
    return found | {name: np.broadcast_to(known[symbol(name)], len(sets)) for name in constants}
