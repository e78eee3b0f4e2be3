"""Sinks that act on the model, and so cannot be emptied when a collection opens."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import sympy

from tkspec.errors import Location
from tkspec.system.definitions import needed
from tkspec.system.parts import System


def acting_sinks(system: System) -> tuple[int, ...]:
    """Those on which anything depends, other than what the remaining sinks hold in proportion to them."""
    acting: set[int] = set()
    while True:
        read = needed(_readers(system, set(system.sinks) - acting), system.definitions)
        if (found := {number for number in system.sinks if system.states[number].symbol in read}) <= acting:
            return tuple(sorted(acting))
        acting |= found


def why_uncollectable(system: System, acting: Iterable[int]) -> tuple[str, Location] | None:
    """An acting sink's collection is its gain, which holds only if nothing leaves it."""
    for number in acting:
        state = system.states[number]
        start = f"'{state.name}' cannot be collected, because the model depends on all that it holds, and"
        if system.model.decay and state.decay != 0:
            return f"{start} it decays", system.model.decay.chain[state.nuclide].location
        for event in system.events:
            value = dict(event.assignments).get(number, state.symbol)
            if state.symbol in needed([value - state.symbol], system.definitions):
                return f"{start} this event does not simply add to it", event.location
    return None


def _readers(system: System, emptied: set[int]) -> Iterator[sympy.Expr]:
    """The expressions that must have their true values while the sinks `emptied` hold only their collections."""
    yield from (state.derivative for state in system.states if state.derivative is not None)
    for outflow in system.outflows:
        yield from (outflow.flux, *(share for _, share in outflow.arrivals))
    for exposure in system.exposures:
        yield from (exposure.formula, *(share for _, share in exposure.arrivals))
    yield from (system.states[link.source].symbol for link in system.ingrowth if link.target not in emptied)
    sinks = [system.states[number].symbol for number in emptied]
    for event in system.events:
        if event.when is not None:
            yield event.when
        for number, value in event.assignments:
            yield from _factors(value, sinks) if number in emptied else [value]


def _factors(value: sympy.Expr, sinks: list[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """Of each term that is a multiple of one sink, the multiplier. Any other term whole."""
    for term in sympy.Add.make_args(sympy.expand_mul(value)):
        factor, rest = term.as_independent(*sinks, as_Add=False)
        yield factor if rest in sinks else term
