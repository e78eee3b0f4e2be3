"""`fit`: parameter estimates from measurements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import fields
from functools import partial
from typing import Unpack, overload

from tkspec.data import DataLike, Origin, Table
from tkspec.fitting.bayes import sample_posterior
from tkspec.fitting.grouping import each_group, gathered, table_for
from tkspec.fitting.maximum_likelihood import maximise
from tkspec.fitting.mixed.estimation import fit_population
from tkspec.fitting.options import CommonOptions, FitOptions, Options, Progress
from tkspec.fitting.problem import Problem, pose
from tkspec.fitting.results import Fit, GroupedFits
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides


@overload
def fit(
    model: ModelLike,
    data: DataLike,
    *,
    parameters: Overrides | None = None,
    by: None = None,
    **options: Unpack[CommonOptions],
) -> Fit: ...
@overload
def fit(
    model: ModelLike, data: DataLike, *, parameters: Overrides | None = None, by: str, **options: Unpack[CommonOptions]
) -> GroupedFits: ...
@overload
def fit(
    model: ModelLike, data: DataLike, *, parameters: Overrides | None = None, **options: Unpack[FitOptions]
) -> Fit | GroupedFits: ...
def fit(
    model: ModelLike,
    data: DataLike,
    *,
    fit: str | Iterable[str] | None = None,
    parameters: Overrides | None = None,
    weights: str = "none",
    error: str | None = None,
    method: str = "ml",
    by: str | None = None,
    random: str | Iterable[str] | None = None,
    subject: str | None = None,
    correlated: bool = False,
    covariance: str | None = None,
    evaluate: bool = False,
    map: Mapping[str, str] | None = None,
    drop_zeros: bool = False,
    optimizer: str = "least-squares",
    intervals: str = "wald",
    starts: int | None = None,
    samples: int = 500,
    draws: int = 16_000,
    seed: int = 0,
    lipid: float | None = None,
    food_lipid: float | None = None,
    feeding_rate: float | None = None,
    growth_rate: float | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    origin: Origin | None = None,
    date_order: str | None = None,
    target: str = "auto",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fit | GroupedFits:
    """Estimate a model's parameters from measurements: by least squares, maximum likelihood or Bayes's rule.

    Args:
        model: A model, a path or the name of a bundled model.
        data: A table, in any form that `read_data` takes. Its columns have the names of states, outputs or parameters.
            With a column `AMT`, it holds dose records.
        fit: The parameters to fit. Default: all that are neither fixed nor set by a column.
        parameters: Starting or fixed values that replace the model's own.
        weights: `none`, `relative`, `log`, `per-series`, or the name of a column of standard deviations.
        error: Fit by maximum likelihood, with `constant`, `per-series`, `proportional`, `combined` or `lognormal`
            errors. Default: as the model's `observations` say, or least squares if it has none.
        method: `ml` for the best fit, or `bayes` for the posterior. With `random`: `focei`, which is the default,
            or `laplace`.
        by: A column. Each of its values then gets a fit of its own.
        random: The parameters that differ between subjects, or `all`. This fits mixed effects.
        subject: The column that tells the subjects apart. Default: `ID`, or one with a name like `subject` or `soil`.
        correlated: Whether the random effects have a full covariance, and not a diagonal one.
        covariance: Where the standard errors of mixed effects come from: `sandwich` or `hessian`. Default: the
            sandwich, if there are 10 subjects or more, and more than parameters.
        evaluate: Whether to take the population as the model states it, and estimate only each subject's effects.
        map: For a column, the model's name for it, or `time`, or `-` to leave it out.
        drop_zeros: Whether to leave out measurements of 0.
        optimizer: `least-squares` or `simplex`.
        intervals: How the 95% limits are found: `wald`, `profile` or `bootstrap`.
        starts: The number of descents. The first starts from the model's values. Default: 8, or 3 for the method `ode`.
        samples: The number of bootstrap refits.
        draws: The number of draws from the posterior.
        seed: The seed of the random starts, the bootstrap and the draws.
        lipid: The organism's lipid fraction, with which the BCF is normalised to 5% lipid.
        food_lipid: The food's lipid fraction. With `lipid`, it normalises the BMF.
        feeding_rate: The mass of food per mass of fish and unit of time, which gives the assimilation efficiency.
        growth_rate: The growth rate constant, for which the BCF is corrected.
        sheet: The workbook's sheet, by name or by its number from 1.
        decimal: The table's decimal mark, `.` or `,`, where its numbers leave it open.
        encoding: The table's text encoding, such as `cp1252`.
        origin: The date or the clock time at which the model starts. Default: the first in the table.
        date_order: `dmy`, `mdy` or `ymd`, where dates such as 01/03/2024 leave it open.
        target: `numpy`, `numba`, or `auto` for numba where it is installed and repays its loading.
        executor: Runs the bootstrap refits in parallel.
        progress: Called with the number of steps done and their total.

    Returns:
        The estimates with their uncertainty, the derived endpoints and the goodness of fit.

    Example:
        >>> import tkspec
        >>> result = tkspec.fit("sfo", {"time": [0, 7, 14, 28], "parent": [100, 50, 25, 6.25]}, starts=1)
        >>> round(result.derived["dt50(parent)"].value, 3)
        7.0
    """
    given = locals()
    options, loaded = Options(**{each.name: given[each.name] for each in fields(Options)}), resolve(model, parameters)
    table = table_for([loaded], data, options)
    return fit_table(loaded, table, options) if by is None else _fit_groups(loaded, table, by, options)


def fit_table(model: Model, table: Table, options: Options) -> Fit:
    return estimate(pose(model, table, options))


def estimate(problem: Problem) -> Fit:
    if problem.random:
        return fit_population(problem)
    return (sample_posterior if problem.options.method == "bayes" else maximise)(problem)


def _fit_groups(model: Model, table: Table, by: str, options: Options) -> GroupedFits:
    column, fits, messages = each_group([model], table, by, options, partial(fit_table, model))
    return GroupedFits(
        by=column,
        fits=fits,
        warnings=(*messages.warnings, *gathered({label: each.warnings for label, each in fits.items()})),
        notes=(*messages.notes, *gathered({label: each.notes for label, each in fits.items()})),
    )
