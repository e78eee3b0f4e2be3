"""Print the functions and the tables of the method `ode`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import sympy

from tkspec.codegen.printing import EquationPrinter, Identifiers
from tkspec.codegen.sections import Recorder, Section
from tkspec.errors import Line
from tkspec.expressions import TIME
from tkspec.symbolic.guards import rebuilt
from tkspec.symbolic.right_hand_side import RightHandSide, Watch
from tkspec.symbolic.steady_doses import History
from tkspec.system.collection import acting_sinks, why_uncollectable
from tkspec.system.definitions import Namer, dependents, needed, ordered

_Definitions = Mapping[sympy.Symbol, sympy.Expr]
_KINDS = {"condition": "CONDITION", "kink": "CONDITION", "trigger": "TRIGGER", "floor": "FLOOR", "check": "CHECK"}


def equations(side: RightHandSide, identifiers: Identifiers, show: Recorder) -> Section:
    """`show` prints for the function that sets a system up, where the constants are worked out."""
    system, events = side.system, side.system.events
    constants = _Constants(side)
    printer = EquationPrinter(identifiers, ())
    definitions = {
        name: constants.hoisted(value) for name, value in side.definitions.items() if name in constants.varying
    }
    shared = (constants.namer.symbol(f"shared_{number}") for number in count(1))

    def function(results: Sequence[sympy.Expr], labels: Sequence[str], is_jacobian: bool = False) -> Section:
        steps, reduced = _with_shared(list(map(constants.hoisted, results)), definitions, shared)
        constants.note(needed(reduced, steps) - steps.keys())
        # The slope of a root is infinite at 0, where a factor beside it is often 0. A Jacobian does well with 0 there.
        own = EquationPrinter(identifiers, dependents(constants.varying if is_jacobian else side.unknowns, steps))
        return {"steps": own.assignments(steps, steps), "results": list(zip(map(own, reduced), labels, strict=True))}

    names = [each.name for each in side.unknowns]
    lines = [f"line {each.guard.location.mark}" for each in side.watches]
    of_events = [f"whether the event of line {each.location.mark} holds" for each in events]
    of_events += [
        f"{names[state]}, after line {each.location.mark}" for each in events for state, _ in each.assignments
    ]
    functions = {
        "derivatives": function(side.derivatives, names),
        "jacobian": function(
            list(side.jacobian.values()), [f"{names[i]} by {[*names, 't'][j]}" for i, j in side.jacobian], True
        ),
        "guards": function([each.guard.function for each in side.watches], lines),
        "events": function([*side.triggers, *side.new_values], of_events),
        "fields": function([each.expression for each in side.fields], [each.what for each in side.fields]),
    }
    guards = [_guard(each, constants) for each in side.watches]
    acting = acting_sinks(system)
    return {
        "side": side,
        "functions": functions,
        "since": identifiers(side.since.name),
        "unknowns": list(map(printer, side.unknowns)),
        "inputs": list(map(printer, [*constants.used, *side.sources])),
        "modes": list(map(printer, side.modes)),
        "constants": [(show(constants.values.get(each, each)), printer(each)) for each in constants.used],
        "amounts": sum(state.derivative is None for state in system.states),
        "guards": guards,
        "resets": [
            (tuple(state for state, _ in each.assignments), each.location.mark, each.at_start) for each in events
        ],
        "dosed": tuple(sorted({state for dose in system.doses for state, _ in dose.arrivals})),
        "acting": acting,
        "uncollectable": why_uncollectable(system, acting),
    }


def history(found: History, side: RightHandSide, show: Recorder) -> str:
    """The inputs are numbered as they are set up: exposures, series, and then groups of doses."""
    exposures, doses = side.forcing.exposures, side.forcing.doses
    lasting = [number for number, each in enumerate(exposures) if each.exposure.name in found.exposures]
    lasting += range(len(exposures), first_dose := len(exposures) + len(side.forcing.series))
    lasting += [number for number, each in enumerate(doses, first_dose) if each.doses[0].steady_state]
    periods = "None" if found.periods is None else f"[{', '.join(map(show, found.periods))}]"
    held, line = list(side.system.accumulators), found.location.mark
    return f"History({lasting}, held={held}, periods={periods}, is_linear={found.is_linear}, line={line})"


def _guard(watch: Watch, constants: _Constants) -> tuple[str, Line, str, dict[str, int]]:
    guard, more = watch.guard, {}
    if watch.state is not None and guard.kind != "check":
        more = {"state": watch.state, "level": constants.place(watch.level)}
    if watch.weight is not None:
        more["weight"] = watch.weight
    return _KINDS[guard.kind], guard.location.mark, guard.what, more


class _Constants:
    """What the equations use that does not change. A function of constants is worked out once, not at every step."""

    def __init__(self, side: RightHandSide) -> None:
        roots = [TIME, side.since, *side.unknowns, *side.sources, *side.modes]
        self.varying = dependents(roots, side.definitions)
        self.namer = Namer(side.system.model, side.definitions)
        self.namer.taken |= {each.name for each in roots}
        self.names: dict[sympy.Expr, sympy.Symbol] = {}
        self.values: dict[sympy.Symbol, sympy.Expr] = {}
        self.used: list[sympy.Symbol] = []

    def named(self, value: sympy.Expr) -> sympy.Symbol:
        if not value.is_Symbol and value not in self.names:
            self.names[value] = name = self.namer.symbol(f"constant_{len(self.names) + 1}")
            self.values[name] = value
        return self.names.get(value, value)

    def note(self, symbols: set[sympy.Symbol]) -> None:
        self.used += sorted(symbols - self.varying - set(self.used), key=lambda each: each.name)

    def place(self, value: sympy.Expr) -> int:
        self.note({self.named(value)})
        return self.used.index(self.named(value))

    def hoisted(self, node: sympy.Expr) -> sympy.Expr:
        if node.is_Atom:
            return node
        if self.varying.isdisjoint(node.free_symbols):
            return -self.hoisted(-node) if node.as_coeff_Mul()[0] < 0 else self.named(node)
        parts = node.args
        if node.is_Add or node.is_Mul:
            fixed = [part for part in parts if self.varying.isdisjoint(part.free_symbols)]
            parts = (node.func(*fixed), *(part for part in parts if part not in fixed))
        return rebuilt(node, map(self.hoisted, parts))


def _with_shared(
    results: Sequence[sympy.Expr], definitions: _Definitions, names: Iterator[sympy.Symbol]
) -> tuple[dict[sympy.Symbol, sympy.Expr], list[sympy.Expr]]:
    """The steps that lead to `results`, with each common subexpression worked out once, and those results."""
    used = needed(results, definitions)
    own = {name: value for name, value in definitions.items() if name in used}
    common, reduced = sympy.cse([*own.values(), *results], names, order="none")
    return ordered(dict([*common, *zip(own, reduced, strict=False)])), reduced[len(own) :]
