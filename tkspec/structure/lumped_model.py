"""The model file of a sum of exponentials: one compartment for each term."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy
from sympy.codegen.cfunctions import expm1

from tkspec.errors import TkspecError
from tkspec.expressions import TIME, evaluate
from tkspec.formats.writing import Entry, comment, identifiers, inline, section
from tkspec.spec import Model
from tkspec.system import System
from tkspec.system.parts import Arrivals, Dose, Exposure, Points

Inputs = dict[str, list[dict[str, Entry]]]  # under `doses` and `exposures`, each without its `into`


def inputs_of(system: System) -> Inputs | None:
    """The model's inputs as numbers, or None if it has none after time 0.

    Their sizes count what arrives. They must all be shared out alike, for only then do they have one response.
    """
    number = system.number
    if not system.exposures and all(_is_at_start(system, each) for each in system.doses):
        return None
    initial = tuple((node, state.initial) for node, state in enumerate(system.states))
    doses = [(each.arrivals, _dose(system, each), "amount") for each in system.doses]
    doses.append((initial, {"amount": 1.0}, "amount"))
    exposures = [(each.arrivals, _exposure(system, each), "uptake") for each in system.exposures]
    found: Inputs = {"doses": [], "exposures": []}
    routes = []
    for key, entries in (("doses", doses), ("exposures", exposures)):
        for arrivals, entry, size in entries:
            total = sum(number(factor) for _, factor in arrivals)
            if total and entry[size] and entry.get("level") != 0:
                routes.append(_shares(system, arrivals, total))
                found[key].append(entry | {size: float(f"{total * entry[size]:.15g}")})  # type: ignore[operator]
    if any(route != routes[0] for route in routes):
        raise TkspecError(
            "the model has inputs after time 0, and they do not all enter alike, so no one sum holds the response",
            fix="Reduce the response to one input at a time: set the others, and any initial amounts, to 0.",
            code="several-routes",
        )
    is_single = not found["exposures"] and all(each.keys() == {"amount"} for each in found["doses"])
    return None if is_single else found


def _is_at_start(system: System, dose: Dose) -> bool:
    return not system.number(dose.at + dose.over) and system.number(dose.count) <= 1 and not dose.steady_state


def _shares(system: System, arrivals: Arrivals, total: float) -> dict[int, str]:
    return {node: f"{share:.13g}" for node, factor in arrivals if (share := system.number(factor) / total)}


def _finite(system: System, **fields: sympy.Expr) -> dict[str, Entry]:
    """Those that are not at their default of 0 or of no end."""
    return {key: value for key, each in fields.items() if 0 < (value := system.number(each)) < float("inf")}


def _repeats(system: System, each: Dose | Exposure) -> dict[str, Entry]:
    return _finite(system, every=each.every, count=each.count) if system.number(each.every) else {}


def _dose(system: System, dose: Dose) -> dict[str, Entry]:
    is_given = system.number(dose.count) > 0
    entry: dict[str, Entry] = {"amount": system.number(dose.amount) * is_given}
    entry |= _finite(system, at=dose.at, over=dose.over) | _repeats(system, dose)
    return entry | ({"steady_state": True} if dose.steady_state else {})


def _exposure(system: System, exposure: Exposure) -> dict[str, Entry]:
    level: Entry
    if isinstance(series := exposure.level, Points):
        times, values = (list[Entry](map(system.number, each)) for each in (series.times, series.values))
        level = {"times": times, "values": values, "interpolation": "linear" if series.linear else "step"}
    else:
        total = sympy.Add(*(source.value.rewrite(expm1, sympy.exp) for source in exposure.sources if source.inflow))
        level = _in_numbers(total, system.values)
    is_given = system.number(exposure.count) > 0 and system.number(exposure.until) > system.number(exposure.start)
    entry: dict[str, Entry] = {"uptake": system.number(exposure.uptake) * is_given, "level": level}
    entry |= _finite(system, start=exposure.start, until=exposure.until) | _repeats(system, exposure)
    return entry | ({"restart": exposure.restart} if "every" in entry else {})


def _in_numbers(node: sympy.Expr, values: Mapping[sympy.Symbol, float]) -> str | float:
    """A sum of terms c t^n exp(r t)."""
    if not node.has(TIME):
        return float(evaluate(node, values))
    if node == TIME:
        return "t"
    parts = [_in_numbers(part, values) for part in node.args]
    texts = [each if isinstance(each, str) else f"({each!r})" if each < 0 else repr(each) for each in parts]
    if node.is_Add or node.is_Mul:
        return f"({' + '.join(texts)})" if node.is_Add else " * ".join(texts)
    return f"({texts[0]})^{texts[1].removesuffix('.0')}" if node.is_Pow else f"exp({texts[0]})"


def lumped_text(
    original: Model,
    series: str,
    amplitudes: Sequence[float],
    rates: Sequence[float],
    inputs: Inputs | None,
    times: Entry = None,
    remark: str = "",
) -> str:
    """A compartment holds no negative amount, so the output gives each term its sign."""
    output = identifiers([series])[series]
    numbers = range(1, len(rates) + 1)
    wanted = [f"{stem}{number}" for stem in ("a", "k", "term") for number in numbers]
    name = identifiers([*wanted, "scale"], [output])
    a, k, term = ([name[f"{stem}{number}"] for number in numbers] for stem in ("a", "k", "term"))
    parameters: dict[str, Entry] = {own: abs(float(value)) for own, value in zip(a, amplitudes, strict=True)}
    unit = f"1/{original.time_unit}"
    parameters |= {own: {"value": float(value), "unit": unit} for own, value in zip(k, rates, strict=True)}
    signed = sorted(zip(amplitudes, term, strict=True), key=lambda each: each[0] < 0)
    total = " ".join(f"{'-' if value < 0 else '+'} {own}" for value, own in signed).removeprefix("+ ")
    lines = [
        *([comment(remark)] if remark else []),
        "tkspec: 1",
        f"name: {inline(f'{original.name} reduced')}",
        f"description: {inline(f'{series} of {original.name}, as a sum of exponentials')}",
        f"time_unit: {inline(str(original.time_unit))}",
        *([f"times: {inline(times)}"] if times else []),
        *section("parameters", parameters),
    ]
    flows = section("flows", [{"from": own, "rate": rate} for own, rate in zip(term, k, strict=True)])
    if inputs is None:
        lines += section("compartments", {own: {"initial": size} for own, size in zip(term, a, strict=True)})
        return "\n".join([*lines, *flows, *section("outputs", {output: total}), ""])
    scale = name["scale"]
    into: Entry = {own: f"{size} / {scale}" for own, size in zip(term, a, strict=True)}
    exposures = inputs["exposures"]
    lines += section("variables", {scale: " + ".join(a)})
    lines += [*section("compartments", dict.fromkeys(term)), *flows]
    lines += section("exposures", {f"input{at}": {"into": into} | each for at, each in enumerate(exposures, 1)})
    lines += section("doses", [{"into": into} | each for each in inputs["doses"]])
    return "\n".join([*lines, *section("outputs", {output: f"{scale} * ({total})"}), ""])
