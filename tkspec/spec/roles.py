"""What each numeric field of a model stands for. The checks of values and of units both start here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from tkspec.spec.model import Compartment, Dose, Event, Exposure, Flow, Model, Series, Share, Value

# Published branching fractions sum to as much as 1.000095.
BRANCHING_LIMIT = 1.0001


@dataclass(frozen=True)
class Role:
    """`rule` is what values it may take: `real`, `non-negative`, `positive` or `whole`."""

    rule: str = "non-negative"
    may_vary: bool = False  # with time or with the states
    time_powers: tuple[int, ...] = ()  # those that its unit may have; empty for any
    pure: bool = False  # whether its unit holds nothing but time
    example: str = ""
    # Under `amount_unit`, the unit that it is converted to, in which `amount` and `time` stand for the model's.
    # `size`, `yield`, `uptake` and `level` follow from other fields. Empty for a field that keeps its written unit.
    unit: str = ""


RATE = Role(may_vary=True, time_powers=(-1,), pure=True, example="1/d", unit="1/time")
CLEARANCE = Role(may_vary=True, time_powers=(-1,), example="L/h", unit="size/time")
DECAY_CONSTANT = Role(time_powers=(-1,), pure=True, example="1/d", unit="1/time")
HALF_TIME = Role("positive", may_vary=True, time_powers=(1,), pure=True, example="d", unit="time")
INSTANT = Role(time_powers=(1,), pure=True, example="d", unit="time")
INTERVAL = Role("positive", time_powers=(1,), pure=True, example="d", unit="time")
FRACTION = Role(may_vary=True, time_powers=(0,), example="1", unit="1")
YIELD = Role(may_vary=True, time_powers=(0,), example="1", unit="yield")
SHARE = Role(time_powers=(0,), example="1", unit="1")
AMOUNT = Role(time_powers=(0,), example="mg", unit="amount")
ENERGY = Role(time_powers=(0,), example="MeV", unit="MeV")
SIZE = Role("positive", time_powers=(0,), example="kg", unit="size")
COUNT = Role("whole", time_powers=(0,), example="1", unit="1")
UPTAKE = Role(may_vary=True, time_powers=(-1, 0), example="L/kg/d", unit="uptake")
POINT = Role(time_powers=(-1, 0), example="ug/L", unit="level")
FLUX = Role("real", may_vary=True, time_powers=(-1,), example="mg/d", unit="amount/time")
INFLOW = Role(time_powers=(-1,), example="mg/h", unit="amount/time")
MOLAR_MASS = Role("positive", time_powers=(0,), example="g/mol", unit="g/mol")
PLAIN = Role()
READING = Role("real")
START = Role("real", unit="amount")
FREE = Role("real", may_vary=True)
NEW_AMOUNT = Role(may_vary=True, example="mg", unit="amount")


@dataclass(frozen=True)
class Field:
    what: str  # as a message names it: "the rate from gut to blood"
    value: Value
    role: Role
    state: str = ""  # the state or output whose unit an amount or a flux has, if not the model's `amount_unit`


def fields(model: Model) -> Iterator[Field]:
    """Every numeric field that the file gives, but for named expressions."""
    for what, value, role, *state in _fields(model):
        if value is not None:
            yield Field(what, value, role, *state)


def splits(model: Model) -> Iterator[tuple[str, tuple[Share, ...], float]]:
    """Each set of fractions, with the most that it may sum to."""
    found = [(f"the fractions from {flow.source}", flow.targets, 1.0) for flow in distinct_flows(model)]
    found += [(f"the fractions of exposure {item.name}", item.targets, 1.0) for item in model.exposures]
    found += [("the fractions of a dose", dose.targets, 1.0) for dose in model.doses]
    for nuclide in model.decay.chain if model.decay else ():
        found.append((f"the branching fractions of {nuclide.name}", nuclide.branches, BRANCHING_LIMIT))
    return (split for split in found if any(share.fraction for share in split[1]))


def distinct_flows(model: Model) -> list[Flow]:
    """The model's flows and the progeny's own."""
    inherited = [flow for nuclide in model.decay.chain[1:] for flow in nuclide.flows] if model.decay else []
    return list({id(flow): flow for flow in (*model.all_flows(), *inherited)}.values())


_Entry = tuple[str, Value | None, Role] | tuple[str, Value | None, Role, str]


def _fields(model: Model) -> Iterator[_Entry]:
    yield "the molar mass", model.molar_mass, MOLAR_MASS
    for place in model.places:
        yield from _compartment(place)
    for flow in distinct_flows(model):
        yield from _flow(flow)
    for exposure in model.exposures:
        yield from _exposure(exposure)
    for dose in model.doses:
        yield from _dose(dose)
    for event in model.events:
        yield from _event(event, {variable.name for variable in model.variables})
    for nuclide in model.decay.chain if model.decay else ():
        of = f" of {nuclide.name}" if nuclide.name else ""
        yield f"the half-life{of}", nuclide.half_life, INTERVAL
        yield f"the decay constant{of}", nuclide.constant, DECAY_CONSTANT
        yield f"the energy per decay{of}", nuclide.energy, ENERGY
        yield from _shares(nuclide.branches, SHARE)
        for place in nuclide.compartments:
            yield from _compartment(place)
    for variable in model.variables:
        yield f"the initial value of {variable.name}", variable.initial, START, variable.name
        yield f"the derivative of {variable.name}", variable.derivative, FREE
    for name, observation in model.observations.items():
        yield f"the collection period of {name}", observation.collect, INTERVAL
    for name, series in model.series.items():
        yield from ((f"a time of {name}", time, INSTANT) for time in series.times)
        yield from ((f"a value of {name}", value, READING) for value in series.values)
    for transfer in model.transfers:
        yield f"the coefficient from {transfer.source} to {transfer.target}", transfer.coefficient, PLAIN


def _compartment(place: Compartment) -> Iterator[_Entry]:
    yield f"the initial amount in {place.name}", place.initial, AMOUNT, place.name
    yield f"the size of {place.name}", place.size, SIZE
    yield f"the commitment of {place.name}", place.commitment, PLAIN
    yield f"the lag of doses into {place.name}", place.lag, INSTANT
    yield f"the bioavailability of doses into {place.name}", place.bioavailability, SHARE
    yield f"the duration of doses into {place.name}", place.duration, INSTANT
    yield f"the rate of infusions into {place.name}", place.infusion_rate, INFLOW, place.name


def _shares(shares: tuple[Share, ...], role: Role) -> Iterator[_Entry]:
    for share in shares:
        yield f"the fraction to {share.name}", share.fraction, role


def _flow(flow: Flow) -> Iterator[_Entry]:
    names = " and ".join(share.name for share in flow.targets[:3] if share.name)
    route = (f" from {flow.source}" if flow.source else "") + (f" to {names}" if names else "")
    yield f"the rate{route}", flow.rate, RATE
    yield f"the half-life{route}", flow.half_life, HALF_TIME
    yield f"the clearance{route}", flow.clearance, CLEARANCE
    yield f"the flux{route}", flow.flux, FLUX, flow.source
    yield f"the yield{route}", flow.yields, YIELD
    yield from _shares(flow.targets, FRACTION)


def _exposure(exposure: Exposure) -> Iterator[_Entry]:
    of = f"of exposure {exposure.name}"
    yield f"the uptake rate {of}", exposure.uptake, UPTAKE
    if isinstance(exposure.level, Series):
        yield from ((f"a time {of}", time, INSTANT) for time in exposure.level.times)
        yield from ((f"a level {of}", value, POINT) for value in exposure.level.values)
    else:
        yield f"the level {of}", exposure.level, UPTAKE
    yield f"the start {of}", exposure.start, INSTANT
    yield f"the end {of}", exposure.until, INSTANT
    yield f"the interval {of}", exposure.every, INTERVAL
    yield f"the count {of}", exposure.count, COUNT
    yield from _shares(exposure.targets, SHARE)


def _dose(dose: Dose) -> Iterator[_Entry]:
    yield "the amount of a dose", dose.amount, AMOUNT
    yield "the time of a dose", dose.at, INSTANT
    yield "the duration of a dose", dose.over, INSTANT
    yield "the interval between doses", dose.every, INTERVAL
    yield "the number of doses", dose.count, COUNT
    yield from _shares(dose.targets, SHARE)


def _event(event: Event, variables: set[str]) -> Iterator[_Entry]:
    yield "the time of an event", event.at, INSTANT
    yield "the interval between events", event.every, INTERVAL
    yield "the number of events", event.count, COUNT
    yield "the condition of an event", event.when, FREE
    for each in event.assignments:
        yield f"the value that an event gives {each.state}", each.value, FREE if each.state in variables else NEW_AMOUNT
