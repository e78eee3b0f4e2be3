"""Open a system to doses that are given only when it is solved."""

from __future__ import annotations

from dataclasses import replace

import sympy

from tkspec.errors import Location, TkspecError, suggest
from tkspec.expressions import symbol
from tkspec.system.parts import Dose, System


def with_inlets(system: System, names: tuple[str, ...], movers: tuple[str, ...] = ()) -> System:
    """Each of these compartments gets an infusion that is never given, and so all that a solver needs for one.

    That infusion holds the parameters `movers`, so that the solver knows that its doses may depend on them.
    """
    amounts = {state.name: number for number, state in enumerate(system.states) if state.derivative is None}
    for name in names:
        if name not in amounts:
            raise TkspecError(f"unknown compartment '{name}'", fix=suggest(str(name), amounts), code="unknown-name")
    inlets, zero, one = tuple(dict.fromkeys(map(amounts.__getitem__, names))), sympy.S.Zero, sympy.S.One
    amount = sympy.Add(*map(symbol, movers))
    never = Dose(
        arrivals=(), amount=amount, at=zero, over=one, every=zero, count=zero, steady_state=False, location=Location("")
    )
    idle = (replace(never, arrivals=((state, one),)) for state in inlets)
    return replace(system, doses=(*system.doses, *idle), inlets=inlets)
