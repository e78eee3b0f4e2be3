"""A fit, as blocks and as tables."""

from __future__ import annotations

from collections.abc import Iterator

from tkspec.endpoints.routes import factor_kinds
from tkspec.errors import Message
from tkspec.fitting import Estimate, Fit, GroupedFits
from tkspec.reporting import mixed_effects
from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text
from tkspec.reporting.tables import Columns, Tables, apart_from, from_rows
from tkspec.spec.result_units import result_units

_METHODS = {
    "wald": "Wald",
    "profile": "profile-likelihood",
    "bootstrap": "bootstrap percentile",
    "credible": "credible",
}


def parameter_table(result: Fit) -> Table:
    flags = dict.fromkeys(result.at_bound, "on a bound") | dict.fromkeys(result.unidentifiable, "not identifiable")
    flags |= dict.fromkeys(result.prior_dependent or (), "the prior decides")
    estimates = [
        [name, *_cells(each), _unit(name, result), flags.get(name, "")] for name, each in result.parameters.items()
    ]
    return Table(["parameter", *_columns(result), "unit", ""], estimates)


def spread_blocks(result: Fit) -> list[Block]:
    return mixed_effects.spread_blocks(result, lambda name: _unit(name, result)) if result.random else []


def fit_blocks(result: Fit, *, endpoints: bool = True) -> list[Block]:
    title = f"Fit of {result.starting_model.name or result.starting_model.file}"
    blocks: list[Block] = [Heading(title), Text(description(result)), parameter_table(result)]
    if result.random:
        blocks += mixed_effects.variability_blocks(result)
    if endpoints and result.derived:
        blocks += [Heading("Derived endpoints", 2), endpoint_table(result)]
    if result.random:
        blocks += [*(spread_blocks(result) if endpoints else ()), *mixed_effects.individual_blocks(result)]
    if result.priors:
        sampling = Table(["parameter", "prior", "R-hat", "effective draws"], _sampling(result), digits=5)
        blocks += [Heading("Priors and convergence", 2), sampling]
    blocks += [Heading("Goodness of fit", 2), Table(["measure", "value"], _goodness(result))]
    if len(known := [name for name, row in result.correlations.items() if row[name] is not None]) > 1:
        rows: list[list[Cell]] = [
            [name, *(round(result.correlations[name][other] or 0, 3) for other in known)] for name in known
        ]
        blocks += [Heading("Correlations", 2), Table(["", *known], rows, digits=3)]
    return blocks + remarks(result.warnings, result.notes)


def description(result: Fit) -> str:
    censored = f", {result.n_censored} of them censored" if result.n_censored else ""
    errors = f"errors: {result.error}" if result.error else f"weights: {result.weights}"
    errors = "errors: as the model's observations state" if result.error == "observations" else errors
    text = (
        f"{result.n} values of {', '.join(result.series)}{censored}; {errors}; {_METHODS[result.intervals]} intervals."
    )
    return f"{text} {mixed_effects.population_sentence(result)}" if result.random else text


def endpoint_table(result: Fit) -> Table:
    marks = dict.fromkeys(result.extrapolated, "extrapolated") | dict.fromkeys(result.measured, "measured")
    rows = [[name, *_cells(each), _unit(name, result), marks.get(name, "")] for name, each in _endpoints(result)]
    return Table(["endpoint", *_columns(result), "unit", ""], rows)


def _endpoints(result: Fit) -> Iterator[tuple[str, Estimate]]:
    """Each measured factor follows the kinetic one."""
    beside = {name.replace("_steady_state", "", 1): name for name in result.measured}
    for name, each in result.derived.items():
        yield name, each
        if twin := beside.pop(name, None):
            yield twin, result.measured[twin]
    yield from ((name, result.measured[name]) for name in beside.values())


def remarks(warnings: tuple[Message, ...], notes: tuple[Message, ...]) -> list[Block]:
    sections = (("Warnings", warnings), ("Notes", notes))
    return [block for title, lines in sections if lines for block in (Heading(title, 2), Notes(lines))]


def fit_tables(result: Fit) -> Tables:
    kinds = {"parameter": result.parameters, "variability": result.variability or {}}
    kinds |= {"derived": dict(result.derived), "measured": dict(result.measured)}
    rows: list[list[Cell]] = [
        [name, kind, *_cells(each), _unit(name, result)]
        for kind, found in kinds.items()
        for name, each in found.items()
    ]
    correlations = {name: [row[name] for row in result.correlations.values()] for name in result.correlations}
    tables = {
        "estimates": from_rows(["name", "kind", "value", "se", "lower", "upper", "unit"], rows),
        "residuals": _residuals(result),
        "correlations": {"parameter": list(correlations)} | apart_from(["parameter"], correlations),
        "goodness_of_fit": from_rows(["measure", "value"], _goodness(result)),
    }
    if result.draws:
        tables["sampling"] = from_rows(["parameter", "prior", "rhat", "ess"], _sampling(result))
        tables["draws"] = {
            name: each for name, each in result.draws.items() if name in result.starting_model.parameters
        }
    return tables | (mixed_effects.population_tables(result) if result.random else {})


def grouped_blocks(result: GroupedFits, *, endpoints: bool = True) -> list[Block]:
    model = next(iter(result.fits.values())).starting_model
    measures = [[label, each.n, each.ssr, each.aic, each.chi2_error] for label, each in result.fits.items()]
    return [
        Heading(f"Fits of {model.name or model.file}, by {result.by}"),
        *group_tables(result, (*(("derived", "measured") if endpoints else ()), "parameters", "variability")),
        Heading("Goodness of fit", 2),
        Table([result.by, "values", "sum of squares", "AIC", "error level, %"], measures),
        *remarks(result.warnings, result.notes),
    ]


def group_tables(result: GroupedFits, parts: tuple[str, ...]) -> Iterator[Block]:
    """A table for each quantity in these fields of the fits, with a row for each group."""
    fits = result.fits
    for name in dict.fromkeys(name for part in parts for each in fits.values() for name in getattr(each, part) or ()):
        rows = [
            [label, *_cells(each[name]), _unit(name, each), "extrapolated" if name in each.extrapolated else ""]
            for label, each in fits.items()
            if name in each
        ]
        yield from (Heading(name, 2), Table([result.by, *_columns(next(iter(fits.values()))), "unit", ""], rows))


def grouped_tables(result: GroupedFits) -> Tables:
    return stacked(result.by, {label: fit_tables(each) for label, each in result.fits.items()})


def stacked(heading: str, parts: dict[str, Tables]) -> Tables:
    """The tables of several results below each other, with a first column that tells them apart."""
    found: Tables = {}
    for name in dict.fromkeys(name for tables in parts.values() for name in tables):
        own = {label: tables[name] for label, tables in parts.items() if name in tables}
        sizes = {label: len(next(iter(table.values()))) for label, table in own.items()}
        columns = {
            key: [cell for label, table in own.items() for cell in table.get(key, [None] * sizes[label])]
            for key in dict.fromkeys(key for table in own.values() for key in table)
        }
        found[name] = apart_from(columns, {heading: [label for label in own for _ in range(sizes[label])]}) | columns
    return found


def _residuals(result: Fit) -> Columns:
    """One row for each measurement, with the parameter values that its row of the data sets."""
    series = result.series.values()
    columns: Columns = {"series": [name for name, each in result.series.items() for _ in each.time]}
    if result.subjects:
        columns["subject"] = [result.subjects[index] for each in series for index in each.group]
    further = [*(["censored"] if result.n_censored else []), *(["typical", "cwres"] if result.random else [])]
    for key in ("row", "time", "observed", "predicted", "residual", *further):
        columns[key] = [value for each in series for value in getattr(each, key).tolist()]
    if result.has_records:  # a covariate may differ from that of the group's first row
        return columns
    groups = [result.groups[index] for each in series for index in each.group]
    return columns | apart_from(columns, {name: [group[name] for group in groups] for name in result.groups[0]})


def _columns(result: Fit) -> list[str]:
    return [*(("median", "sd") if result.draws else ("estimate", "std. error")), "lower 95%", "upper 95%"]


def _sampling(result: Fit) -> list[list[Cell]]:
    rhat, ess = result.rhat or {}, result.ess or {}
    return [[name, prior, rhat[name], round(ess[name], 0)] for name, prior in (result.priors or {}).items()]


def _cells(estimate: Estimate) -> list[Cell]:
    return [estimate.value, estimate.se, estimate.lower, estimate.upper]


def _unit(name: str, result: Fit) -> str:
    if parameter := result.starting_model.parameters.get(name):
        return str(parameter.unit or "")
    kind, _, inner = name.removesuffix(")").partition("(")
    subject, _, route = inner.partition(", ")
    for exposure, own in factor_kinds(result.starting_model).items():
        if kind.partition("_")[0] == own and route in ("", exposure):
            unit = result_units(result.starting_model, f"accumulation_factor.{exposure}").get(subject, "")
            return "" if unit == "1" else unit
    return result.time_unit if name.startswith(("t95", "dt", "degt", "half_life")) else ""


def _predictive(result: Fit) -> list[list[Cell]]:
    if not (check := result.predictive_check):
        return []
    inside: list[Cell] = ["values within their 95% predictive intervals, %", 100 * check.inside]
    return [["WAIC", result.waic], inside, ["posterior predictive p-value", check.p]]


def _goodness(result: Fit) -> list[list[Cell]]:
    if result.random:
        return mixed_effects.population_measures(result)
    known_errors: list[list[Cell]] = [
        [f"chi-square, with {result.chi2_df} degrees of freedom", result.chi2],
        ["its p-value", result.chi2_p],
    ]
    by_series = result.chi2_error_by_series if len(result.series) > 1 else {}
    return [
        ["sum of squares" if result.weights == "none" else "weighted sum of squares", result.ssr],
        ["degrees of freedom", result.df],
        ["residual standard error", result.residual_se],
        ["log-likelihood", result.log_likelihood],
        ["AIC", result.aic],
        ["BIC", result.bic],
        *_predictive(result),
        *(known_errors if result.chi2 is not None else []),
        ["chi-square error level, %", result.chi2_error],
        *([f"chi-square error level of {name}, %", level] for name, level in by_series.items()),
    ]
