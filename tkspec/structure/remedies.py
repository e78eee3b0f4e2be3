"""Which one further measurement or fixed parameter would determine more, by the exact analysis."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from tkspec.structure.arithmetic import MODULAR, Echelon, Vector
from tkspec.structure.budget import Budget, OverBudget, Unsupported
from tkspec.structure.exact import ExactAnalysis
from tkspec.structure.findings import GLOBAL, IDENTIFIABLE, UNIDENTIFIABLE, Remedy, overall
from tkspec.structure.markov import LocalRank, jacobian_rows
from tkspec.structure.state_space import StateSpace
from tkspec.structure.transfer_functions import TransferFunctions

_Change = tuple[str, str]  # an action and a name


def find_remedies(analysis: ExactAnalysis) -> None:
    """Adds to its findings."""
    if overall(analysis.findings.verdicts) not in (GLOBAL, IDENTIFIABLE):
        try:
            for each in _remedies(analysis):
                analysis.findings.remedies.append(each)
        except OverBudget:
            analysis.note("not every further measurement or fixed parameter was tried, for that is past the budget")


def _remedies(analysis: ExactAnalysis) -> Iterator[Remedy]:
    budget, before, observed = analysis.budget, analysis.findings.verdicts, analysis.experiments[0].observed
    budget.renew(3)
    space = _with_all_readings(analysis)
    rank = LocalRank(space, space.random_point(0), budget)
    further = [name for name in space.runs[0].readings if name not in observed]
    variables = {name: space.symbols[analysis.names.index(name)] for name in before if before[name] != GLOBAL}
    rows: dict[_Change, list[Vector]] = {("measure", name): [] for name in further}
    for name, row in jacobian_rows(space, rank.point, budget, further) if rank.kernel else ():
        rows["measure", name].append(row)
    rows |= {("fix", name): [rank.point.gradient(variable)] for name, variable in variables.items()}
    remaining = {change: _still_open(rank, each, budget) for change, each in rows.items()}
    budget.renew(0.3)
    functions, is_cut_short = TransferFunctions(space, MODULAR, budget) if analysis.fibre else None, False
    for (action, name), undetermined in remaining.items():
        left = analysis.named(undetermined)
        after = {each: UNIDENTIFIABLE if each in left else IDENTIFIABLE for each in before}
        if functions and not undetermined:
            try:
                equations = list(functions.equations(rank.point, [*observed, name] if action == "measure" else None))
                equations += [functions.equal(variables[name], rank.point)] if action == "fix" else []
                after = analysis.verdicts(functions, functions.ideal(equations), rank.point, undetermined)
            except OverBudget:
                is_cut_short = not rank.kernel
        better = tuple(each for each in before if _is_better(after[each], before[each]) and each != name)
        if better or _is_better(overall(after), overall(before)):
            yield Remedy(action, name, overall(after), better)
    if is_cut_short:
        raise OverBudget


def _with_all_readings(analysis: ExactAnalysis) -> StateSpace:
    """An output may bring in a function of a parameter that the algebra cannot take."""
    model = analysis.experiments[0].system.model
    for further in ((*model.states, *model.outputs), model.states):
        with suppress(Unsupported, ZeroDivisionError):
            return StateSpace(analysis.experiments, analysis.names, analysis.budget, further)
    return analysis.space


def _still_open(rank: LocalRank, rows: list[Vector], budget: Budget) -> set[int]:
    """The variables that stay undetermined once these rows join the Jacobian."""
    directions = list(rank.kernel.values())
    echelon = Echelon(MODULAR, len(directions), budget)
    for row in rows:
        if len(echelon) < len(directions):
            budget.spend(len(row) * len(directions) / 2)
            echelon.add([MODULAR.dot(row, each) for each in directions])
    mixtures = list(echelon.kernel().values())
    budget.spend(len(rank.undetermined) * len(directions))
    columns = {at: [each[at] for each in directions] for at in rank.undetermined}
    return {at for at, column in columns.items() if any(MODULAR.dot(each, column) for each in mixtures)}


def _is_better(after: str, before: str) -> bool:
    return (before == UNIDENTIFIABLE != after) or (after == GLOBAL != before)
