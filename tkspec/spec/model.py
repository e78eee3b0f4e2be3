"""A model as its author wrote it: frozen, checked, and with every part's place in the file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import sympy

from tkspec.display import Displayed
from tkspec.errors import Line, Location, Message
from tkspec.expressions import evaluate, symbol
from tkspec.spec.document import LINE_BREAK
from tkspec.units import Unit


@dataclass(frozen=True)
class Value:
    """What stands in one numeric field. A quantity is already converted, and remembers its `unit`.

    `stated` is the expression with a symbol for each unit inside it, if it holds a quantity such as `(40 y)`.
    """

    expression: sympy.Expr
    location: Location
    text: str = ""
    unit: Unit | None = None
    stated: sympy.Expr | None = None


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """`arguments` holds what the file gave; the centre and the bounds default to the parameter's own."""

    kind: str
    arguments: Mapping[str, float]
    location: Location


@dataclass(frozen=True)
class Correlation:
    """Of two parameters' distributions, on the normal scale."""

    between: tuple[str, str]
    value: float
    location: Location


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """`value` is in the parameter's own unit; times `scale`, it is what the model's expressions take.

    Under `amount_unit` the expressions hold every factor, and `scale` is 1. Without, it converts the time part.
    """

    name: str
    value: float
    written: float  # the value in the file, which an override replaces
    location: Location  # of the value
    unit: Unit | None = None
    scale: Fraction = Fraction(1)
    minimum: float | None = None
    maximum: float | None = None
    fixed: bool = False
    description: str = ""
    distribution: Distribution | None = None
    prior: Distribution | None = None


# The keys of a compartment that act on dose records.
RECORD_KEYS = ("lag", "bioavailability", "duration", "infusion_rate")


@dataclass(frozen=True, kw_only=True)
class Compartment:
    name: str
    location: Location
    initial: Value | None = None
    size: Value | None = None
    commitment: Value | None = None
    label: str = ""
    lag: Value | None = None
    bioavailability: Value | None = None
    duration: Value | None = None
    infusion_rate: Value | None = None

    @property
    def for_records(self) -> dict[str, Value]:
        """Those of `RECORD_KEYS` that the file gives."""
        return {key: value for key in RECORD_KEYS if (value := getattr(self, key))}


@dataclass(frozen=True)
class Share:
    """One destination of a flow, an intake or a decay. Without a fraction, it receives everything.

    `conversion` turns what arrives into the destination's unit.
    """

    name: str
    location: Location
    fraction: Value | None = None
    conversion: sympy.Expr = sympy.S.One


@dataclass(frozen=True, kw_only=True)
class Flow:
    """Exactly one of `rate`, `half_life`, `clearance` and `flux` is set."""

    source: str
    location: Location
    targets: tuple[Share, ...] = ()
    rate: Value | None = None
    half_life: Value | None = None
    clearance: Value | None = None
    flux: Value | None = None
    yields: Value | None = None
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Series:
    times: tuple[Value, ...]
    values: tuple[Value, ...]
    linear: bool
    location: Location


@dataclass(frozen=True, kw_only=True)
class Exposure:
    name: str
    location: Location
    targets: tuple[Share, ...]
    level: Value | Series
    uptake: Value | None = None
    start: Value | None = None
    until: Value | None = None
    every: Value | None = None
    count: Value | None = None
    restart: bool | None = None  # None where the file does not say
    route: str = ""

    @property
    def levels(self) -> tuple[Value, ...]:
        """The level, or each value of its series."""
        return self.level.values if isinstance(self.level, Series) else (self.level,)


@dataclass(frozen=True, kw_only=True)
class Dose:
    location: Location
    targets: tuple[Share, ...]
    amount: Value
    at: Value | None = None
    over: Value | None = None
    every: Value | None = None
    count: Value | None = None
    steady_state: bool = False


@dataclass(frozen=True)
class Assignment:
    state: str
    value: Value


@dataclass(frozen=True, kw_only=True)
class Event:
    """Exactly one of `at` and `when` is set. `at_start` is None where the file does not say."""

    location: Location
    assignments: tuple[Assignment, ...]
    name: str = ""
    at: Value | None = None
    every: Value | None = None
    count: Value | None = None
    when: Value | None = None
    at_start: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Metabolite:
    """The state itself is a `Compartment`; its formation and its elimination are two flows."""

    state: Compartment
    formation: Flow
    elimination: Flow | None


@dataclass(frozen=True, kw_only=True)
class Nuclide:
    """A member of the decay chain. `places` names every compartment that it can be in."""

    name: str
    location: Location
    places: tuple[str, ...]
    half_life: Value | None = None
    constant: Value | None = None
    energy: Value | None = None
    branches: tuple[Share, ...] = ()
    flows: tuple[Flow, ...] = ()  # a daughter's own, or else those that it inherits
    compartments: tuple[Compartment, ...] = ()
    born_in: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Decay:
    """`chain[0]` is the nuclide that the model describes. It has no name unless the file has a `chain`."""

    chain: tuple[Nuclide, ...]
    activity: bool


@dataclass(frozen=True, kw_only=True)
class Variable:
    """An extra state with its own equation."""

    name: str
    location: Location
    derivative: Value
    initial: Value | None = None


@dataclass(frozen=True, kw_only=True)
class Transfer:
    source: str
    target: str
    coefficient: Value
    location: Location


@dataclass(frozen=True, kw_only=True)
class Observation:
    """How a state or an output is measured. `before_dose` is None where the file does not say."""

    location: Location
    sd: Value | None = None
    is_logarithmic: bool = False
    collect: Value | None = None
    limit: Value | None = None
    before_dose: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """An included file."""

    name: str  # its path from the model's folder
    file: str  # what messages call it
    path: Path
    text: str
    time_unit: Unit | None = None
    states_time_unit: bool = False


@dataclass(frozen=True)
class IncludedAt:
    """An entry of the model's own `include`, or of a daughter's, and what a parameter is called under its `set`."""

    member: str
    index: int
    name: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model(Displayed):
    """Get one from `tkspec.load` or `tkspec.loads`."""

    text: str
    file: str  # what messages call it
    path: Path | None
    name: str
    description: str
    source: str
    time_unit: Unit
    times: tuple[float, ...]  # empty if the file gives no default grid
    parameters: Mapping[str, Parameter]
    compartments: tuple[Compartment, ...]
    flows: tuple[Flow, ...]
    exposures: tuple[Exposure, ...]
    doses: tuple[Dose, ...]
    metabolites: tuple[Metabolite, ...]
    decay: Decay | None
    definitions: Mapping[str, Value]  # named expressions and outputs, each after those that it uses
    variables: tuple[Variable, ...]
    outputs: tuple[str, ...]
    transfers: tuple[Transfer, ...]
    time_integrated: bool
    warnings: tuple[Message, ...] = ()
    events: tuple[Event, ...] = ()
    observations: Mapping[str, Observation] = field(default_factory=dict)
    correlations: tuple[Correlation, ...] = ()
    series: Mapping[str, Series] = field(default_factory=dict)  # the variables that are given by points
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the outputs that are sums, and their states
    parts: tuple[Part, ...] = ()
    # For each included parameter: the entry that gives its value, and then those of the daughters that have it too.
    included_at: Mapping[str, Sequence[IncludedAt]] = field(default_factory=dict)
    looked_up: tuple[str, ...] = ()  # the nuclide data that the file does not state
    amount_unit: Unit | None = None
    molar_mass: Value | None = None  # in g/mol
    # Of each parameter that has one and, under `amount_unit`, of each state, variable and output.
    units: Mapping[str, Unit] = field(default_factory=dict)
    # Without `amount_unit`: the units that states and outputs seem to have. They serve for warnings only.
    apparent_units: Mapping[str, Unit] = field(default_factory=dict)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Compartments, metabolites, progeny, then variables with a derivative."""
        daughters = self.decay.chain[1:] if self.decay else ()
        return (
            *(place.name for place in self.places),
            *(f"{daughter.name}.{place}" for daughter in daughters for place in daughter.places),
            *(variable.name for variable in self.variables),
        )

    @property
    def places(self) -> tuple[Compartment, ...]:
        """Compartments and metabolites."""
        return (*self.compartments, *(metabolite.state for metabolite in self.metabolites))

    @cached_property
    def constants(self) -> Mapping[sympy.Symbol, float]:
        """Each parameter, and each definition that holds parameters alone, in terms of the time unit."""
        values = {symbol(p.name): p.value * float(p.scale) for p in self.parameters.values()}
        for name, definition in self.definitions.items():
            if definition.expression.free_symbols <= values.keys():
                values[symbol(name)] = evaluate(definition.expression, values)
        return values

    def locate(self, line: Line) -> Location:
        """The place of a line that a solver names in an error."""
        part, line = line if isinstance(line, tuple) else (0, line)
        owner = self.parts[part - 1] if part else self
        return Location(owner.file, line, text="".join(LINE_BREAK.split(owner.text)[line - 1 : line]), part=part)

    def all_series(self) -> list[Series]:
        return [*self.series.values(), *(each.level for each in self.exposures if isinstance(each.level, Series))]

    def all_flows(self) -> Iterator[Flow]:
        """The flows of the model's own substance, with those that metabolites imply."""
        yield from self.flows
        for metabolite in self.metabolites:
            yield from filter(None, (metabolite.formation, metabolite.elimination))

    def __repr__(self) -> str:
        return f"<tkspec.Model {self.name!r}: {len(self.states)} states, {len(self.parameters)} parameters>"
