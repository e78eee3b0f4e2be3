"""Experiments on a linear model, as x' = A x with jumps in x, and readings C x. Every entry is rational."""

from __future__ import annotations

import random
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import sympy

from tkspec.compiler import rate_matrix_of
from tkspec.expressions import symbol
from tkspec.structure.arithmetic import MODULAR, PRIME, Echelon, Field, Modular, Point, as_fraction
from tkspec.structure.budget import Budget, Unsupported
from tkspec.structure.impulses import Impulses, Jump
from tkspec.structure.rational_form import RationalForm, Symbols, Variable, terms_of
from tkspec.symbolic.graph import reachable
from tkspec.system import System
from tkspec.system.linearity import AffineForms

Row = dict[int, sympy.Expr]


@dataclass(frozen=True)
class Experiment:
    """One run of a model, in which the series `observed` are known exactly at all times."""

    system: System
    observed: tuple[str, ...]
    settings: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Run:
    """One experiment. `rates[i, j]` is what node j adds to the change of node i."""

    observed: tuple[str, ...]
    rates: dict[tuple[int, int], sympy.Expr]
    jumps: list[tuple[sympy.Expr, Jump]]  # each with its instant
    readings: dict[str, Row]

    def between(self, jump: Iterable[int], readings: Iterable[Row]) -> list[int]:
        """The nodes through which the jump reaches the readings."""
        fed = reachable(jump, [(start, target) for target, start in self.rates])
        return sorted(fed & reachable([node for row in readings for node in row], self.rates))

    def entries(self) -> Iterator[sympy.Expr]:
        yield from self.rates.values()
        for time, jump in self.jumps:
            yield from (time, *jump.values())
        for row in self.readings.values():
            yield from row.values()

    def replaced(self, symbols: Mapping[sympy.Symbol, sympy.Expr]) -> Run:
        def each_of(entries: Mapping) -> dict:
            return {key: entry.xreplace(symbols) for key, entry in entries.items()}

        jumps = [(time.xreplace(symbols), each_of(jump)) for time, jump in self.jumps]
        return Run(self.observed, each_of(self.rates), jumps, {n: each_of(row) for n, row in self.readings.items()})


class StateSpace:
    """`variables` stand for the `unknown` parameters, in their order.

    The series `further` are not observed, but get a reading if they have one, so that their worth can be judged.
    """

    def __init__(
        self, experiments: Sequence[Experiment], unknown: Sequence[str], budget: Budget, further: Collection[str] = ()
    ) -> None:
        symbols = Symbols(unknown)
        self.may_swap = False
        runs = [
            self._run(each, RationalForm(each.system, each.settings, symbols, budget), further) for each in experiments
        ]
        used = {name for run in runs for entry in run.entries() for name in entry.free_symbols}
        self.variables: list[Variable]
        self.variables, replacements = symbols.variables(used)
        self.runs = [run.replaced(replacements) for run in runs] if replacements else runs
        self.symbols, self.constants = [each.symbol for each in self.variables], symbols.constants

    def point(self, field: Field, values: Sequence[Fraction]) -> Point:
        given = self.constants | dict(zip(self.symbols, values, strict=True))
        return Point(field, self.symbols, {name: field.number(value) for name, value in given.items()})

    def random_point(self, seed: int, field: Modular = MODULAR) -> Point:
        draw = random.Random(seed)
        return self.point(field, [Fraction(draw.randrange(1, PRIME)) for _ in self.variables])

    def values_at(self, parameters: Mapping[str, float]) -> list[Fraction]:
        try:
            return [as_fraction(each.of(parameters[each.name])) for each in self.variables]
        except ValueError:
            raise Unsupported("a function of a parameter has no finite value") from None

    def _run(self, experiment: Experiment, form: RationalForm, further: Collection[str]) -> Run:
        system = experiment.system
        if system.nonlinearities:
            raise Unsupported(system.nonlinearities[0].reason)
        if system.events:
            raise Unsupported("the model has events")
        matrix, forms = rate_matrix_of(system), AffineForms(system, system.time_varying)
        rates = {(node, node): -form(loss) for node, loss in enumerate(matrix.loss)}
        for (start, target), rate in matrix.links.items():
            rates[target, start] = rates.get((target, start), 0) + form(rate)
        one, readings = len(matrix.names), {}  # a further node holds 1, for outputs that add a constant
        for name in dict.fromkeys([*experiment.observed, *further]):
            try:
                if (affine := forms.of(symbol(name))) is None:
                    raise Unsupported(f"{name} is not a sum of constants times states")
                row = {one if node is None else node: form(factor) for node, factor in affine.items()}
                readings[name] = {node: factor for node, factor in row.items() if factor != 0}
                _check_reading(system, name, readings[name], form)
            except Unsupported:
                if name in experiment.observed:
                    raise
                readings.pop(name, None)
        initial = {node: form(state.initial) for node, state in enumerate(system.states)}
        if any(dose.steady_state for dose in system.doses):
            _check_steady_doses(system, initial, form)
        impulses = Impulses(
            matrix, form, initial | ({one: sympy.S.One} if any(one in r for r in readings.values()) else {})
        )
        self.may_swap |= impulses.may_swap
        rates = {pair: rate for pair, rate in rates.items() if rate != 0}
        return Run(experiment.observed, rates, _independent(impulses.jumps, form.budget), readings)


def _check_reading(system: System, name: str, row: Row, form: RationalForm) -> None:
    """A collected sample says as much as the running total does, if it is nothing but the difference of two totals."""
    sinks, observation = row.keys() & set(system.sinks), system.model.observations.get(name)
    if observation and observation.collect and sinks:
        is_plain = sinks == row.keys() and not system.ingrowth and form.is_known(form(observation.collect.expression))
        states = [system.states[node] for node in sinks]
        if not is_plain or any(form(each.initial) != 0 or not form.is_known(form(each.decay)) for each in states):
            raise Unsupported(f"{name} is collected, and is more than what has reached a sink")
    if any(dose.steady_state for dose in system.doses) and not row.keys().isdisjoint(system.accumulators):
        raise Unsupported(f"{name} adds up from time 0, under doses at steady state")


def _check_steady_doses(system: System, initial: Jump, form: RationalForm) -> None:
    """On its own, a dose at steady state says as much as a single one."""
    dose = system.doses[0]
    is_timed = all(form.is_known(form(each)) for each in (dose.at, dose.every, dose.over))
    if len(system.inputs) > 1 or any(each != 0 for each in initial.values()) or not is_timed:
        raise Unsupported("doses at steady state meet other inputs, or have unknown times")


def _independent(jumps: Mapping[sympy.Expr, Jump], budget: Budget) -> list[tuple[sympy.Expr, Jump]]:
    """A jump at a known time tells nothing new if it is a sum of known multiples of others."""
    field, rows = MODULAR, []
    for jump in jumps.values():
        parts = ((node, sympy.Add(*terms_of(size)).as_coefficients_dict()) for node, size in jump.items())
        rows.append({(node, term): factor for node, terms in parts for term, factor in terms.items()})
    columns = list(dict.fromkeys(column for row in rows for column in row))
    span, kept = Echelon(field, len(columns), budget), []
    for (time, jump), row in zip(jumps.items(), rows, strict=True):
        is_new = span.add(field.number(Fraction(row[at])) if at in row else 0 for at in columns) is not None
        if jump and (is_new or time.free_symbols):
            kept.append((time, jump))
    return kept
