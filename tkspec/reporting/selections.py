"""Models side by side, as blocks and as tables."""

from __future__ import annotations

from dataclasses import astuple, fields

from tkspec.fitting import Candidate, GroupedSelections, Selection
from tkspec.reporting.blocks import Block, Cell, Heading, Table, Text, number
from tkspec.reporting.fits import fit_tables, remarks, stacked
from tkspec.reporting.tables import Tables, from_rows

_FIGURES = [each.name for each in fields(Candidate) if each.name != "t_tests"]
_HEADER = ["model", "parameters", "sum of squares", "log-likelihood", "AIC", "BIC", "error level, %"]


def selection_blocks(result: Selection) -> list[Block]:
    return [Heading("Comparison of models"), *_body(result, 2), *remarks(result.warnings, result.notes)]


def grouped_blocks(result: GroupedSelections) -> list[Block]:
    blocks: list[Block] = [Heading(f"Comparison of models, by {result.by}")]
    if result.representative_half_life:
        unit = next(iter(result.selections.values())).time_unit
        blocks.append(Table([result.by, f"representative half-life, {unit}", "from"], _half_lives(result)))
    for label, each in result.selections.items():
        blocks += [Heading(f"{result.by} {label}", 2), *_body(each, 3)]
    return blocks + remarks(result.warnings, result.notes)


def _body(result: Selection, level: int) -> list[Block]:
    times = [f"{name}, {result.time_unit}" for name in ("DT50", "DT90", "DT50back")]
    beyond = {
        name: [kind.upper() for kind in ("dt50", "dt90") if f"{kind}({result.series})" in each.extrapolated]
        for name, each in result.fits.items()
    }
    rows = [
        [*row, f"{' and '.join(own)} extrapolated" if own else ""]
        for row, own in zip(_figures(result), beyond.values(), strict=True)
    ]
    lowest = f" The AIC is lowest for {result.lowest_aic}." if result.lowest_aic else ""
    blocks: list[Block] = [
        Table([*_HEADER, *times, ""], rows, digits=5),
        Text(f"The times are those of {result.series}.{lowest}"),
    ]
    if result.representative_model:
        verdict = "below" if result.representative_model == "sfo" else "not below"
        value = (
            "infinite"
            if result.representative_half_life is None
            else f"{number(result.representative_half_life, 5)} {result.time_unit}"
        )
        blocks.append(
            Text(
                f"The representative half-life is {value}, from {result.representative_model}. "
                f"The sum of squares of sfo is {verdict} the critical {number(result.critical_ssr, 5)}."
            )
        )
    header = ["model", "parameter", "estimate", "std. error", "lower 95%", "upper 95%", "p of t-test"]
    blocks += [Heading("Parameters", level), Table(header, _parameters(result), digits=5)]
    if result.likelihood_ratio_tests:
        tests = Table(
            ["model", "against", "statistic", "df", "p"], list(map(astuple, result.likelihood_ratio_tests)), 4
        )
        blocks += [Heading("Likelihood-ratio tests", level), tests]
    if result.substitutions:
        cells = [
            [*astuple(each)[:-1], "left out" if each.used is None else number(each.used)]
            for each in result.substitutions
        ]
        blocks += [Heading("Non-detects", level), Table(["column", "row", "time", "used"], cells)]
    return blocks


def selection_tables(result: Selection) -> Tables:
    tests, changes = map(astuple, result.likelihood_ratio_tests), map(astuple, result.substitutions)
    of_fits = stacked("model", {name: fit_tables(each) for name, each in result.fits.items()})
    return {
        "models": from_rows(["model", *_FIGURES], _figures(result)),
        "parameters": from_rows(["model", "name", "value", "se", "lower", "upper", "p"], _parameters(result)),
        "likelihood_ratio_tests": from_rows(["simpler", "richer", "statistic", "df", "p"], tests),
        "substitutions": from_rows(["column", "row", "time", "used"], changes),
        **{name: of_fits[name] for name in ("estimates", "residuals")},
    }


def grouped_tables(result: GroupedSelections) -> Tables:
    tables = stacked(result.by, {label: selection_tables(each) for label, each in result.selections.items()})
    if result.representative_half_life:
        tables["representative_half_life"] = from_rows(["group", "value", "model"], _half_lives(result))
    return tables


def _half_lives(result: GroupedSelections) -> list[list[Cell]]:
    return [
        [label, each.representative_half_life, each.representative_model] for label, each in result.selections.items()
    ]


def _figures(result: Selection) -> list[list[Cell]]:
    return [[name, *(getattr(each, key) for key in _FIGURES)] for name, each in result.models.items()]


def _parameters(result: Selection) -> list[list[Cell]]:
    return [
        [model, name, *astuple(each), result.models[model].t_tests.get(name)]
        for model, fit in result.fits.items()
        for name, each in (fit.parameters | (fit.variability or {})).items()
    ]
