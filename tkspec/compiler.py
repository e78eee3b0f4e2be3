"""The compiler, in four stages. Nothing else joins them, and nothing else keeps their results.

1. `spec`      YAML text to a checked `Model`.
2. `system`    `Model` to `System`: metabolites, decay and splits become states, outflows and intakes.
3. `symbolic`  `System` to `Plan`: the method, and the rate matrix, closed forms or Jacobian that it needs.
4. `codegen`   `Plan` to the text of a standalone module.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from tkspec.codegen import Solver, generate, load_module
from tkspec.spec import ModelLike, resolve
from tkspec.symbolic.effort import seconds_saved
from tkspec.symbolic.maths.derivation import Derivation, derive_commitments, derive_kinetics
from tkspec.symbolic.plan import Plan, plan
from tkspec.symbolic.rate_matrix import RateMatrix, build_rate_matrix
from tkspec.system import System, lower
from tkspec.system.inlets import with_inlets

Variant = TypeVar("Variant")


@lru_cache(maxsize=64)
def _cached(stage: Callable[..., Any], *arguments: Hashable) -> Any:
    """Models, systems and plans are frozen, and are told apart by identity."""
    return stage(*arguments)


def clear_cache() -> None:
    _cached.cache_clear()


def system_of(model: ModelLike, parameters: Mapping[str, float] | None = None) -> System:
    return _cached(lower, resolve(model, parameters))


def variant_of(derive: Callable[..., Variant], *arguments: Hashable) -> Variant:
    """What `derive` makes of a model or a system. It is the same object each time, so its solver is kept too."""
    return _cached(derive, *arguments)


def rate_matrix_of(system: System) -> RateMatrix:
    """For a system without nonlinearities, which may be time-integrated."""
    return _cached(build_rate_matrix, system)


def plan_of(system: System, method: str = "auto") -> Plan:
    return _cached(plan, system, str(method))


def choose_target(system: System, target: str, solves: float, horizon: float, results: int = 0) -> str:
    """For `auto`: numba, if it is installed and that many solves repay loading it. It compiles only once."""
    if target != "auto":
        return target
    chosen = plan_of(system)
    pays = solves * seconds_saved(chosen, horizon, results) > (1.5 if chosen.method == "ode" else 5)
    return "numba" if pays and importlib.util.find_spec("numba") else "numpy"


def source_of(system: System, method: str = "auto", target: str = "numpy") -> str:
    return _cached(generate, plan_of(system, method), str(target))


def solver_of(system: System, method: str = "auto", target: str = "numpy") -> Solver:
    """The system may be a variant of a model's own. The solver is shared, so it must not be changed."""
    return solver_from(source_of(system, method, target))


def solver_from(source: str) -> Solver:
    """For work that carries its solver as text, so that it can be sent to a worker."""
    return _cached(load_module, source)


def source(model: ModelLike, method: str = "auto", target: str = "numpy", *, dosed: Sequence[str] = ()) -> str:
    """Write a model's standalone solver module.

    Args:
        model: A model, a path or the name of a bundled model.
        method: `auto`, `closed_form`, `expm` or `ode`.
        target: `numpy` or `numba`.
        dosed: The compartments into which the solver's `attempt` is to take doses as data.

    Returns:
        The module's text. The same model gives the same bytes.

    Example:
        >>> import tkspec
        >>> 'METHOD = "closed_form"' in tkspec.source("tcm")
        True
    """
    system, names = system_of(model), (dosed,) if isinstance(dosed, str) else tuple(dosed)
    return source_of(_cached(with_inlets, system, names) if names else system, method, target)


def compile(model: ModelLike, method: str = "auto", target: str = "numpy", *, dosed: Sequence[str] = ()) -> Solver:
    """Generate a model's solver module, and load it.

    Args:
        model: A model, a path or the name of a bundled model.
        method: `auto`, `closed_form`, `expm` or `ode`.
        target: `numpy` or `numba`.
        dosed: The compartments into which the solver's `attempt` is to take doses as data.

    Returns:
        A module of the caller's own, which can be pickled.

    Example:
        >>> import tkspec
        >>> solver = tkspec.compile("tcm")
        >>> solver.solve([0, 1, 2], {"k2": [3, 4, 5, 6]}).shape
        (4, 3, 2)
    """
    return load_module(source(model, method, target, dosed=dosed))


def derive(model: ModelLike, parameters: Mapping[str, float] | None = None) -> Derivation:
    """Derive a model's equations, rate matrix, eigensystem, closed forms and endpoint formulas.

    Args:
        model: A model, a path or the name of a bundled model.
        parameters: Values that replace the model's own.

    Returns:
        The mathematics, as sympy expressions.

    Example:
        >>> import tkspec
        >>> derived = tkspec.derive("ocm")
        >>> derived.expand(derived.steady_state["fish"])
        cw*k1/k2
    """
    system = system_of(model, parameters)
    if system.model.time_integrated:
        return derive_commitments(rate_matrix_of(system))
    return derive_kinetics(plan_of(system))
