"""What a fit with mixed effects adds to the blocks and the tables of any fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple

from tkspec.fitting import Fit
from tkspec.reporting.blocks import Block, Cell, Heading, Table, Text
from tkspec.reporting.tables import Columns, Tables, apart_from, from_rows

_MOST_SHOWN = 40
_SCALES = {"lognormal": "the logarithm", "logitnormal": "the logit", "normal": "the value"}


def population_sentence(result: Fit) -> str:
    method = "Laplace's method" if result.method == "laplace" else "FOCE with interaction"
    source = {"sandwich": "from the sandwich", "hessian": "from the Hessian"}.get(result.covariance or "")
    ending = f"Estimates are typical values, with errors {source}" if source else "The population is the model's own"
    return f"Mixed effects for {len(result.individuals or ())} subjects, by {method}. {ending}."


def variability_blocks(result: Fit) -> list[Block]:
    beside: dict[str, list[Cell]] = {
        f"sd({name})": [_SCALES[kind], _percent((result.shrinkage or {})[name])]
        for name, kind in (result.random or {}).items()
    }
    rows = [[name, *astuple(each), *beside.get(name, ["", ""])] for name, each in (result.variability or {}).items()]
    header = ["", "estimate", "std. error", "lower 95%", "upper 95%", "of", "shrinkage, %"]
    return [Heading("Variation between subjects", 2), Table(header, rows, digits=4)]


def spread_blocks(result: Fit, unit: Callable[[str], str]) -> list[Block]:
    rows = [[name, *astuple(each), unit(name)] for name, each in (result.spread or {}).items()]
    return [Heading("Spread over subjects", 2), Table(["", "5%", "median", "95%", "unit"], rows, digits=4)]


def individual_blocks(result: Fit) -> list[Block]:
    individuals = result.individuals or {}
    if len(individuals) > _MOST_SHOWN:
        text = f"The estimates of all {len(individuals)} subjects are in the JSON and in the workbook."
        return [Heading("Subjects", 2), Text(text)]
    rows: list[list[Cell]] = [[label, *own.values()] for label, own in individuals.items()]
    return [Heading("Subjects", 2), Table(["subject", *(result.random or ())], rows, digits=4)]


def population_measures(result: Fit) -> list[list[Cell]]:
    return [
        ["objective function value", result.ofv],
        ["log-likelihood", result.log_likelihood],
        ["AIC", result.aic],
        ["BIC", result.bic],
        ["shrinkage of the residuals, %", _percent(result.residual_shrinkage)],
    ]


def population_tables(result: Fit) -> Tables:
    omega, errors, names = result.omega or {}, result.omega_se or {}, list(result.random or ())
    pairs = [[a, b, omega[a][b], errors[a][b]] for k, a in enumerate(names) for b in names[: k + 1]]
    spread = ([name, *astuple(each)] for name, each in (result.spread or {}).items())
    return {
        "omega": from_rows(["first", "second", "value", "se"], pairs),
        "shrinkage": from_rows(["name", "shrinkage"], (result.shrinkage or {}).items()),
        "spread": from_rows(["name", "p5", "median", "p95"], spread),
        "individuals": _individuals(result),
    }


def _individuals(result: Fit) -> Columns:
    shares = result.individual_ofv or {}
    named: Columns = {}
    for form, part in (("{}", result.individuals), ("eta({})", result.etas), ("{}", result.individual_derived)):
        rows = list((part or {}).values())
        named |= {form.format(name): [row[name] for row in rows] for name in rows[0]}
    return {"subject": list(shares)} | apart_from(["subject", "ofv"], named) | {"ofv": list(shares.values())}


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)
