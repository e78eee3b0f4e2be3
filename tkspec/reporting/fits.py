"""A fit, as blocks."""

from __future__ import annotations

from tkspec.fitting import Estimate, Fit
from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text

_METHODS = {"wald": "Wald", "profile": "profile-likelihood", "bootstrap": "bootstrap percentile"}
_COLUMNS = ("estimate", "std. error", "lower 95%", "upper 95%")


def fit_blocks(result: Fit, *, remarks: bool = True) -> list[Block]:
    """`remarks` is whether to end with the warnings and notes."""
    model = result.starting_model
    flags = dict.fromkeys(result.at_bound, "on a bound") | dict.fromkeys(result.unidentifiable, "not identifiable")
    estimates = [
        [name, *_cells(each), str(model.parameters[name].unit or ""), flags.get(name, "")]
        for name, each in result.parameters.items()
    ]
    blocks: list[Block] = [
        Heading(f"Fit of {model.name or model.file}"),
        Text(
            f"{result.n} values of {', '.join(result.series)}; weights: {result.weights}; "
            f"{_METHODS[result.intervals]} intervals."
        ),
        Table(["parameter", *_COLUMNS, "unit", ""], estimates),
    ]
    if result.derived:
        rows = [[name, *_cells(each), _endpoint_unit(name, result)] for name, each in result.derived.items()]
        blocks += [Heading("Derived endpoints", 2), Table(["endpoint", *_COLUMNS, "unit"], rows)]
    blocks += [Heading("Goodness of fit", 2), Table(["measure", "value"], _goodness(result))]
    if len(known := [name for name, row in result.correlations.items() if row[name] is not None]) > 1:
        rows = [[name, *(result.correlations[name][other] for other in known)] for name in known]
        blocks += [Heading("Correlations", 2), Table(["", *known], rows, digits=3)]
    for title, lines in (("Warnings", result.warnings), ("Notes", result.notes)):
        blocks += [Heading(title, 2), Notes(lines)] if remarks and lines else []
    return blocks


def _cells(estimate: Estimate) -> list[Cell]:
    return [estimate.value, estimate.se, estimate.lower, estimate.upper]


def _endpoint_unit(name: str, result: Fit) -> str:
    return result.time_unit if name.startswith(("t95", "dt", "half_life")) else ""


def _goodness(result: Fit) -> list[list[Cell]]:
    by_series = result.chi2_error_by_series if len(result.series) > 1 else {}
    return [
        ["sum of squares" if result.weights == "none" else "weighted sum of squares", result.ssr],
        ["degrees of freedom", result.df],
        ["residual standard error", result.residual_se],
        ["AIC", result.aic],
        ["chi-square error level, %", result.chi2_error],
        *([f"chi-square error level of {name}, %", level] for name, level in by_series.items()),
    ]
