"""The result of `identify`, as blocks and as tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text
from tkspec.reporting.tables import Tables, apart_from, from_rows
from tkspec.structure.findings import GLOBAL, IDENTIFIABLE, LOCAL, UNIDENTIFIABLE
from tkspec.structure.results import Identifiability

_MEANINGS = {
    GLOBAL: "one value",
    LOCAL: "finitely many values",
    IDENTIFIABLE: "one value or finitely many",
    UNIDENTIFIABLE: "infinitely many values",
}
_METHODS = {
    "transfer-function": "the transfer functions, in exact arithmetic",
    "exact-rank": "the exact rank of the sensitivities",
    "numeric-rank": "the numeric rank of the sensitivities",
}
_PARTIAL_REMEDIES = 5


def identifiability_blocks(result: Identifiability) -> list[Block]:
    def rows(names: Iterable[str]) -> list[list[Cell]]:
        return [[name, result.values[name], result[name]] for name in names]

    blocks: list[Block] = [Text(_summary(result)), Table(["parameter", "value", "verdict"], rows(result.verdicts))]
    if combined := [each for each in result.combinations if each not in result.verdicts]:
        blocks += [Heading("What is determined", 2), Table(["combination", "value", "verdict"], rows(combined))]
    blocks += [*_solutions(result), *_endpoints(result), *_remedies(result), *_planned(result)]
    used = {*result.verdicts.values(), *result.combination_verdicts.values()}
    used |= set(result.endpoints.values()) if result.verdict != IDENTIFIABLE else set()
    legend = "; ".join(f"{verdict}: {meaning}" for verdict, meaning in _MEANINGS.items() if verdict in used)
    return [*blocks, Notes([f"{legend}.", *(f"{note[0].upper()}{note[1:]}." for note in result.notes)])]


def _summary(result: Identifiability) -> str:
    count, inputs = len(result.verdicts), ", for each input on its own" if result.separate_inputs else ""
    finding = {
        GLOBAL: "each unknown parameter has one solution",
        LOCAL: f"the unknown parameters have {result.n_solutions} solutions",
        IDENTIFIABLE: "each unknown parameter is identifiable, at least locally",
        UNIDENTIFIABLE: f"the curves determine {result.rank} of the {count} degrees of freedom in the parameters",
    }[result.verdict]
    return (
        f"{result.model.name}, with {', '.join(result.observed)} measured without error at all times{inputs}: "
        f"{finding}. This follows from {_METHODS[result.method]}."
    )


def _solutions(result: Identifiability) -> Iterator[Block]:
    solutions, count = result.solutions, result.n_solutions or 1
    if not solutions or count == 1:
        return
    held = f" with {', '.join(result.held)} held" if result.held else ""
    yield Heading("Solutions", 2)
    rest = " The rest coincide, or are complex, negative or out of range." if len(solutions) < count else ""
    if len(solutions) == 1:
        yield Text(f"Of the {count} solutions{held}, only the model's own is admissible at its values.{rest}")
        return
    yield Text(f"{len(solutions)} of the {count} solutions{held} give the model's curves. The first is its own.{rest}")
    names = [name for name in solutions[0] if len({f"{each[name]:.10g}" for each in solutions}) > 1]
    yield Table(["", *names], [[str(at), *(each[name] for name in names)] for at, each in enumerate(solutions, 1)])


def _endpoints(result: Identifiability) -> Iterator[Block]:
    if not result.endpoints or result.verdict in (GLOBAL, IDENTIFIABLE):
        return
    table: dict[str, dict[str, str]] = {}
    for label, verdict in result.endpoints.items():
        key, _, subject = label.removesuffix(")").partition("(")
        name, _, route = subject.partition(", ")
        if name:
            table.setdefault(f"{key}, {route}" if route else key, {})[name] = verdict
    names = [name for name in (*result.model.outputs, *result.model.states) if any(name in e for e in table.values())]
    yield Heading("Endpoints", 2)
    if len(names) <= 5:
        yield Table(["", *names], [[key, *(row.get(name, "-") for name in names)] for key, row in table.items()])
    else:
        yield Table(["", *table], [[name, *(row.get(name, "-") for row in table.values())] for name in names])
    if constants := [name for name in result.endpoints if "(" not in name]:
        yield Table(["variable", "value", "verdict"], [[name, result.values[name], result[name]] for name in constants])


def _remedies(result: Identifiability) -> Iterator[Block]:
    if result.verdict in (GLOBAL, IDENTIFIABLE):
        return
    yield Heading("What would mend it", 2)
    whole = [each for each in result.remedies if each.verdict not in (UNIDENTIFIABLE, result.verdict)]
    if not whole:
        together = f" Fixing {', '.join(result.held)} together would." if len(result.held) > 1 else ""
        yield Text(f"No one further measurement or fixed parameter was found to mend all of it.{together}")
    if shown := whole or result.remedies[:_PARTIAL_REMEDIES]:
        rows: list[list[Cell]] = [[f"{e.action} {e.name}", e.verdict, _listed(e.determines)] for e in shown]
        yield Table(["change", "verdict then", "it settles"], rows)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _planned(result: Identifiability) -> Iterator[Block]:
    if result.standard_errors is None:
        return
    errors = "the errors of the model's observations" if result.error == "observations" else f"{result.error} errors"
    yield Heading("The planned experiment", 2)
    yield Text(f"The standard errors that a fit of {result.n} values with {errors} would give, at the model's values.")
    rows: list[list[Cell]] = [
        [name, value := result.values[name], se, None if se is None or not value else 100 * se / abs(value)]
        for name, se in result.standard_errors.items()
    ]
    yield Table(["", "value", "standard error", "%"], rows, digits=4)


def identifiability_tables(result: Identifiability) -> Tables:
    planned, verdicts = result.standard_errors, dict(result)

    def table(heading: str, names: Iterable[str]) -> dict:
        rows = [(name, result.values[name], verdicts.get(name)) for name in names]
        columns = from_rows([heading, "value", "verdict"], rows)
        return columns if planned is None else columns | {"se": [planned.get(name) for name in columns[heading]]}

    solutions = {name: [each[name] for each in result.solutions] for name in result.verdicts}
    remedies = [(each.action, each.name, each.verdict, ", ".join(each.determines)) for each in result.remedies]
    tables = {
        "parameters": table("parameter", result.verdicts),
        "combinations": table("combination", result.combinations),
        "solutions": {"solution": list(range(1, len(result.solutions) + 1))} | apart_from(["solution"], solutions),
        "endpoints": table("endpoint", result.endpoints),
        "remedies": from_rows(["action", "name", "verdict", "determines"], remedies),
    }
    return tables if planned is None else tables | {"planned": table("name", planned)}
