"""The variants of a system that dose records are solved with. What differs between records is a parameter of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from tkspec.data.records import MODELLED_DURATION, MODELLED_RATE
from tkspec.errors import Location
from tkspec.expressions import TIME, symbol
from tkspec.spec import Model, roles
from tkspec.spec import model as spec
from tkspec.spec.model import RECORD_KEYS, Compartment, Parameter, Share, Value
from tkspec.system.definitions import fresh_name, needed
from tkspec.system.inlets import with_inlets
from tkspec.system.parts import Dose, Event, Exposure, Points, System

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_NOWHERE = Location("")


class Resumable(NamedTuple):
    """A system that starts at `keep` times its own initial values, plus the parameters `starts`.

    With `resume`, a time and a count of 0 or 1, an event gives the states those values again at that time.
    """

    system: System
    keep: str
    starts: dict[int, str]  # by the number of the state
    resume: tuple[str, ...]
    movers: tuple[str, ...]  # the parameters by which its doses have slopes


class Periodic(NamedTuple):
    """A system whose state at time 0 is the steady state of one repeated dose. `keep` is 0 for that dose's part."""

    system: System
    keep: str
    dose: tuple[str, ...]  # amount, at, over and every
    shares: dict[int, str]  # 1 for the state that takes the dose, and 0 for the others


class _NewParameters:
    def __init__(self, system: System) -> None:
        self.model, self.parameters = system.model, dict(system.model.parameters)
        self.taken = {"t", *self.parameters, *self.model.states, *(each.name for each in system.definitions)}

    def add(self, wanted: str, value: float = 0.0) -> str:
        name = fresh_name(wanted, self.taken)
        self.taken.add(name)
        self.parameters[name] = Parameter(name=name, value=value, written=value, location=_NOWHERE)
        return name

    def extended(self) -> Model:
        return replace(self.model, parameters=self.parameters)


def resumable(
    system: System, started: tuple[int, ...], inlets: tuple[int, ...], movers: int, resumes: bool
) -> Resumable:
    """The states `started` get a parameter each, and the `inlets` take doses as data."""
    new = _NewParameters(system)
    keep, starts = new.add("keep", 1.0), {state: new.add(f"start_{state}") for state in started}
    resume = (new.add("resume_at"), new.add("resume_count")) if resumes else ()
    moving = tuple(new.add(f"mover_{number}") for number in range(movers if inlets else 0))
    states = tuple(
        replace(each, initial=symbol(keep) * each.initial + (symbol(starts[number]) if number in starts else 0))
        for number, each in enumerate(system.states)
    )
    events, model = system.events, new.extended()
    if resume:
        assignments = tuple((number, each.initial) for number, each in enumerate(states))
        at, count = map(symbol, resume)
        timing = {"at": at, "every": _ZERO, "count": count}
        events += (Event(assignments=assignments, when=None, at_start=False, name="", location=_NOWHERE, **timing),)
        model = replace(model, events=(*model.events, spec.Event(location=_NOWHERE, assignments=())))
    variant = replace(system, model=model, states=states, events=events)
    if inlets:
        variant = with_inlets(variant, tuple(states[state].name for state in inlets), moving)
    return Resumable(variant, keep, starts, resume, moving)


def periodic(system: System, inlets: tuple[int, ...], emptied: frozenset[int] | None) -> Periodic:
    """For a linear system, `emptied` are the states whose initial amounts have long been washed out.

    Its constant exposures have then always been running. A nonlinear system has both rules from its solver.
    """
    new = _NewParameters(system)
    keep, shares = new.add("keep", 1.0), {state: new.add(f"share_{state}", 1.0) for state in inlets}
    fields = tuple(new.add(f"dose_{key}", float(key != "at")) for key in ("amount", "at", "over", "every"))
    amount, at, over, every = map(symbol, fields)
    arrivals = tuple((state, symbol(name)) for state, name in shares.items())
    timing = {"every": every, "count": _ZERO}
    doses = [Dose(arrivals=arrivals, amount=amount, at=at, over=over, steady_state=True, location=_NOWHERE, **timing)]
    states = system.states
    if emptied is not None:
        states = tuple(
            replace(each, initial=_ZERO if number in emptied else symbol(keep) * each.initial)
            for number, each in enumerate(states)
        )
        doses += [
            replace(doses[0], arrivals=each.arrivals, amount=symbol(keep) * each.formula * every, at=_ZERO, over=every)
            for each in system.exposures
            if is_constant(each, system)
        ]
    events = tuple(replace(each, at_start=False) for each in system.events if each.when is not None)
    model = replace(new.extended(), events=tuple(each for each in system.model.events if each.when))
    return Periodic(
        replace(system, model=model, states=states, doses=tuple(doses), events=events), keep, fields, shares
    )


def dose_fields(model: Model) -> Model:
    """A model whose outputs are the `RECORD_KEYS` of each compartment that has any, with their defaults."""
    values = [
        place.for_records.get(key) or Value(sympy.Integer(key == "bioavailability"), place.location)
        for place in model.compartments
        if place.for_records
        for key in RECORD_KEYS
    ]
    used, taken = _used(model, values), {*model.parameters, *model.definitions}
    outputs = {fresh_name(f"field_{number}", taken): value for number, value in enumerate(values)}
    return replace(
        model,
        compartments=(Compartment(name=fresh_name("nothing", taken), location=_NOWHERE),),
        definitions={name: each for name, each in model.definitions.items() if name in used} | outputs,
        outputs=tuple(outputs),
        decay=None,
        **dict.fromkeys(("flows", "exposures", "doses", "metabolites", "variables", "events"), ()),  # type: ignore[arg-type]
        **{key: {} for key in ("series", "observations", "groups")},  # type: ignore[arg-type]
    )


def with_dose(model: Model, state: int, amount: float, rate: float) -> Model:
    """The model with the dose of one record, at time 0."""
    place = model.compartments[state] if state < len(model.compartments) else None
    keys = {key: value.expression for key, value in place.for_records.items()} if place else {}
    given = sympy.Float(amount) * keys.get("bioavailability", _ONE)
    speed = keys["infusion_rate"] if rate == MODELLED_RATE else sympy.Float(rate)
    over = keys["duration"] if rate == MODELLED_DURATION else given / speed if rate else _ZERO
    where = Location(model.file)
    fields = {"amount": given, "at": keys.get("lag", _ZERO), "over": over}
    values: dict[str, Any] = {key: Value(each, where) for key, each in fields.items() if each != 0}
    return replace(model, doses=(spec.Dose(location=where, targets=(Share(model.states[state], where),), **values),))


def parameters_by_use(model: Model) -> tuple[set[str], set[str]]:
    """The parameters on which the solution between doses depends, and those on which the doses of records do."""
    of_doses = [value for place in model.compartments for value in place.for_records.values()]
    apart = {id(value) for value in (*of_doses, *(each.collect for each in model.observations.values()))}
    others = [each.value for each in roles.fields(model) if id(each.value) not in apart]
    others += [model.definitions[name] for name in model.outputs]
    return _used(model, others) & model.parameters.keys(), _used(model, of_doses) & model.parameters.keys()


def _used(model: Model, values: Iterable[Value]) -> set[str]:
    definitions = {symbol(name): value.expression for name, value in model.definitions.items()}
    return {each.name for each in needed((value.expression for value in values), definitions)}


def is_constant(exposure: Exposure, system: System) -> bool:
    """Whether it runs from time 0 on for ever, and does not depend on the time."""
    is_lasting = exposure.start == 0 and exposure.until == sympy.oo and not isinstance(exposure.level, Points)
    return is_lasting and TIME not in needed([exposure.formula], system.definitions)


def own_clock(system: System) -> str:
    """What ties a system to the time, so that it cannot start at any other than 0. Empty if nothing does."""
    if system.doses:
        return "doses"
    if any(each.when is None or each.at_start for each in system.events):
        return "events"
    if not all(is_constant(each, system) for each in system.exposures):
        return "exposures"
    expressions = [*system.derivatives([]), *map(symbol, system.model.outputs)]
    expressions += [arrival for each in system.exposures for _, arrival in each.arrivals]
    for event in system.events:
        expressions += [event.when, *(value for _, value in event.assignments)]
    used = needed(expressions, system.definitions)
    return "dependence on t" if TIME in used or used & system.series.keys() else ""
