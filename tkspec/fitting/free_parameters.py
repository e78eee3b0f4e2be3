"""Which parameters are fitted, and what the model says about the values that they may take."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import Problems, TkspecError, option, suggest
from tkspec.fitting.column_matching import LEFT_OUT, map_option
from tkspec.fitting.transforms import DECADES, FractionSum, Transform
from tkspec.spec import Model, roles
from tkspec.spec.model import Parameter
from tkspec.system import System
from tkspec.system.definitions import Unclaimed, needed
from tkspec.system.linearity import new_values

_BEYOND_SIGHT = 1e6
_ANY_SCALE = 1e-40


def listed(names: str | Iterable[str]) -> list[str]:
    """Names, from a list or from text with commas."""
    parts = names.split(",") if isinstance(names, str) else names
    return [name for part in parts if (name := str(part).strip())]


def check_names(model: Model, names: Iterable[str], set_by_data: Collection[str]) -> None:
    problems = Problems()
    for name in names:
        if name not in model.parameters:
            problems.add(f"unknown parameter '{name}'", fix=suggest(str(name), model.parameters), code="unknown-name")
        elif name in set_by_data:
            problems.add(
                f"'{name}' is set by a column of the data",
                fix=f"To leave the column out: {map_option('COLUMN', LEFT_OUT)}",
                code="not-fittable",
            )
    problems.raise_if_any()


def choose(
    system: System,
    wanted: str | Iterable[str] | None,
    set_by_data: Collection[str],
    idle: Collection[str],
    may_be_none: bool = False,
) -> tuple[str, ...]:
    """The parameters to fit: those `wanted`, or else all that are not fixed, set by the data or `idle`."""
    parameters = system.model.parameters
    if wanted is None:
        names = [name for name, each in parameters.items() if not each.fixed and name not in (*set_by_data, *idle)]
    else:
        names = list(dict.fromkeys(listed(wanted)))
        check_names(system.model, names, set_by_data)
    if not names and not may_be_none:
        raise TkspecError(
            "there is no parameter to fit",
            fix=f"Name some with {option('fit')}, or remove 'fixed: true'.",
            code="not-fittable",
        )
    counts = needed((check.expression for check in system.checks if check.rule == "whole"), system.definitions)
    if whole := sorted({each.name for each in counts} & set(names)):
        raise TkspecError(
            f"'{whole[0]}' is a count, which cannot be fitted",
            parameters[whole[0]].location,
            "Add 'fixed: true'.",
            code="not-fittable",
        )
    return tuple(names)


def build_transform(
    system: System, parameters: Sequence[Parameter], times: Array, set_by_data: Collection[str]
) -> Transform:
    names = tuple(each.name for each in parameters)
    start = np.array([each.value for each in parameters])
    lower = np.array([_lowest(each.minimum, each.value, each.maximum) for each in parameters])
    upper = np.array([math.inf if each.maximum is None else each.maximum for each in parameters])
    for each, low, high in zip(parameters, lower, upper, strict=True):
        if not low <= each.value <= high:
            raise TkspecError(
                f"the starting value {each.value:g} of '{each.name}' lies beyond its bounds, {low:g} to {high:g}",
                each.location,
                "Change the value or the bound.",
                code="beyond-bounds",
            )
    budgets = _apply_rules(system, names, set_by_data, lower, upper)
    for each, low, high in zip(parameters, lower, upper, strict=True):
        if low >= high:
            raise TkspecError(
                f"'{each.name}' can only be {low:g}", each.location, "Add 'fixed: true'.", code="not-fittable"
            )
    size = np.where(start != 0, abs(start), np.minimum(upper - lower, 1))
    # A fraction, or whatever else starts near its upper bound, spans no decades.
    is_narrow = upper <= np.maximum(20 * size, (lower == 0) & (upper == 1))
    is_logarithmic = (lower >= 0) & ~is_narrow
    likely = np.where(is_logarithmic, [size / DECADES, size * DECADES], [lower, upper])
    likely = np.where(np.isfinite(likely), likely, [-10 * size, 10 * size])
    ceiling = upper.copy()
    for index, (low, high) in _time_scales(system.model, names, times):
        if is_logarithmic[index] and low < upper[index] and high > lower[index]:
            likely[:, index], size[index] = (low, high), 30 * low
            ceiling[index] = min(upper[index], max(_BEYOND_SIGHT * high, start[index]))
    exponents, coefficients = (np.isin(names, list(each)) & is_logarithmic for each in _power_laws(system, names))
    likely = np.where(exponents, [size / 3, size * 3], likely)
    size = np.where(coefficients & ~exponents, size * _ANY_SCALE, size)
    return Transform(
        names=names,
        start=start,
        lower=lower,
        upper=upper,
        ceiling=ceiling,
        linear_threshold=np.where(is_logarithmic, size / DECADES, np.where(is_narrow & (upper > 0), upper, size)),
        is_logarithmic=is_logarithmic,
        likely=likely,
        is_amplitude=np.isin(
            names, _amplitudes(system, {n for n, log in zip(names, is_logarithmic, strict=True) if log})
        ),
        budgets=budgets,
    )


def _lowest(minimum: float | None, value: float, maximum: float | None) -> float:
    """A parameter with no `min` stays at 0 or above, unless the file shows that it may be negative."""
    if minimum is not None:
        return minimum
    return 0.0 if value >= 0 and (maximum is None or maximum > 0) else -math.inf


def _apply_rules(
    system: System, names: tuple[str, ...], set_by_data: Collection[str], lower: Array, upper: Array
) -> tuple[FractionSum, ...]:
    """Tighten the bounds by the model's linear rules, such as 1 - g >= 0. The solver itself enforces any other."""
    shared = []
    for constant, coefficients in _linear_rules(system, names, set_by_data):
        if len(coefficients) == 1:
            ((index, coefficient),) = coefficients.items()
            if coefficient > 0:
                lower[index] = max(lower[index], 0.0 - constant / coefficient)
            else:
                upper[index] = min(upper[index], -constant / coefficient)
        elif constant > 0 and max(coefficients.values()) < 0:
            members = sorted(coefficients)
            shared.append(FractionSum(tuple(members), tuple(-coefficients[member] for member in members), constant))
    budgets: list[FractionSum] = []
    for budget in shared:
        members, most = list(budget.members), budget.room / np.array(budget.costs)
        is_taken = any(member in other.members for other in budgets for member in members)
        if not is_taken and not lower[members].any() and (upper[members] >= most).all():
            upper[members] = most
            budgets.append(budget)
    return tuple(budgets)


def _linear_rules(
    system: System, names: tuple[str, ...], set_by_data: Collection[str]
) -> Iterator[tuple[float, dict[int, float]]]:
    """Each rule of the form constant + sum(slope * parameter) >= 0."""
    for check in system.checks:
        used = needed([check.expression], system.definitions)
        if check.rule == "real" or used & system.time_varying or any(each.name in set_by_data for each in used):
            continue
        factors = [
            1 - each.args[0] if isinstance(each, Unclaimed) else each for each in _factors(check.expression, system)
        ]
        if all(system.number(factor) >= 0 for factor in factors):
            yield from filter(None, (_linear_form(factor, system, names) for factor in factors))


def _factors(expression: sympy.Expr, system: System) -> list[sympy.Expr]:
    while expression in system.definitions:
        expression = system.definitions[expression]
    return [system.definitions.get(factor, factor) for factor in sympy.Mul.make_args(expression)]


def _linear_form(factor: sympy.Expr, system: System, names: tuple[str, ...]) -> tuple[float, dict[int, float]] | None:
    constant, coefficients = 0.0, {}
    for term, coefficient in factor.as_coefficients_dict().items():
        if term.is_Symbol and term.name in names:
            coefficients[names.index(term.name)] = float(coefficient)
        elif any(each.name in names for each in needed([term], system.definitions)):
            return None
        else:
            constant += float(coefficient) * system.number(term)
    return (constant, coefficients) if coefficients else None


def _time_scales(model: Model, names: tuple[str, ...], times: Array) -> Iterator[tuple[int, tuple[float, float]]]:
    """For each parameter that is a rate or a time: the values that measurements at these times could show."""
    if not (times > 0).any():
        return
    first, last = times[times > 0].min(), times.max()
    spans: dict[Any, tuple[float, float]] = {
        roles.RATE: (0.03 / last, 3 / first),
        roles.HALF_TIME: (first / 3, 30 * last),
        roles.INSTANT: (first / 10, last),
    }
    for field in roles.fields(model):
        expression = field.value.expression
        if expression.is_Symbol and expression.name in names and field.role in spans:
            scale = float(model.parameters[expression.name].scale)
            yield names.index(expression.name), (spans[field.role][0] / scale, spans[field.role][1] / scale)


def _power_laws(system: System, names: tuple[str, ...]) -> tuple[set[str], set[str]]:
    """The fitted exponents of states, and the parameters beside them.

    In k * x^N the unit of k depends on N, so k has no usual size: each step in N moves it by powers of ten.
    """
    exponents: set[str] = set()
    coefficients: set[str] = set()
    fluxes = [flow.flux for flow in system.outflows] + [each.derivative for each in system.states if each.derivative]
    for product in (each for term in (*fluxes, *system.definitions.values()) for each in term.atoms(sympy.Mul)):
        powers = [each for each in product.args if each.is_Pow and each.base.free_symbols & system.state_dependent]
        if found := {each.name for each in needed([power.exp for power in powers], system.definitions)} & set(names):
            exponents |= found
            coefficients |= {each.name for each in product.args if each.is_Symbol}
    return exponents, coefficients


def _amplitudes(system: System, candidates: Collection[str]) -> list[str]:
    """One factor of each input. Multiplying them all by a number does the same to a linear model's curves."""
    inputs = [state.initial for state in system.states] + [dose.amount for dose in system.doses]
    inputs += [each.formula for each in system.exposures]
    inputs += [form[None] for jump in new_values(system) for form in jump.values() if form and None in form]
    found = []
    for expression in inputs:
        factors = (factor.name for factor in _factors(expression, system) if factor.is_Symbol)
        found += [name for name in factors if name in candidates][:1]
    return found
