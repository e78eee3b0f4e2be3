"""The result of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from tkspec.codegen.runtime.arrays import Array
from tkspec.display import Named
from tkspec.errors import Message
from tkspec.spec import Model
from tkspec.spec.editing import with_values
from tkspec.spec.population_text import Written, with_population

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter or a derived endpoint. What does not exist, or is not known, is None.

    Attributes:
        value: The estimate.
        se: Its standard error.
        lower: The lower limit of its 95% interval.
        upper: The upper limit.
    """

    value: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None


class Deferred(Generic[_Value]):
    """A field that is given a function, and calls it on first use."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: _Value | Callable[[], _Value]) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: type) -> _Value:
        if instance is None:
            raise AttributeError(self.name)  # which tells `dataclass` that the field has no default
        if callable(work := vars(instance)[self.name]):
            vars(instance)[self.name] = work()
        return vars(instance)[self.name]


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedSeries:
    """The fitted points of one state or output. Each array has an entry for each point.

    Attributes:
        unit: The unit that the data state, or "".
        row: The line in the file.
        group: An index into the fit's `groups`.
        time: The time, in the model's unit.
        observed: The measurement, or the limit of a censored one.
        predicted: The fitted model's value.
        residual: Observed less predicted, weighted as it was fitted. NaN for a censored point.
        censored: -1 for a point below its limit, 1 for one above it, and otherwise 0.
        is_logarithmic: Whether the logarithms were fitted.
        typical: With mixed effects, the value for typical parameters. `predicted` is then for the subject's own.
        cwres: With mixed effects, the conditional weighted residual.
    """

    unit: str
    row: Array
    group: Array
    time: Array
    observed: Array
    predicted: Array
    residual: Array
    censored: Array
    is_logarithmic: bool = False
    typical: Array | None = None
    cwres: Array | None = None


@dataclass(frozen=True)
class Spread:
    """How a parameter or an endpoint varies between subjects. What is not finite is None.

    Attributes:
        p5: The value below which 5% of subjects lie.
        median: That for half of them.
        p95: That for 95%.
    """

    p5: float | None
    median: float | None
    p95: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class VisualCheck:
    """The percentiles of one series in bins of time, against those of studies that are simulated from the fit.

    Attributes:
        time: The median time of each bin.
        count: The number of values in it.
        percentiles: Which they are.
        observed: Those of the data, as [percentile, bin].
        simulated: Their 2.5%, 50% and 97.5% points over the studies, as [point, percentile, bin].
        corrected: Each measurement times the median typical value of its bin, over its own typical value.
        is_corrected: Whether that changes any.
    """

    time: Array
    count: Array
    percentiles: tuple[int, ...]
    observed: Array
    simulated: Array
    corrected: Array
    is_corrected: bool


class Band(NamedTuple):
    """A fitted curve and its pointwise 95% confidence band.

    Attributes:
        value: The curve at each time.
        lower: The band's lower edge, or NaN where the data do not determine it.
        upper: Its upper edge.
    """

    value: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class PredictiveCheck:
    """The data against new measurements that are simulated from the posterior.

    Attributes:
        inside: The share of the values that lie within their 95% predictive intervals.
        p: The probability that simulated data have a larger chi-square than the real ones.
        intervals: For the points of each series, the median and the 95% limits of a new measurement.
    """

    inside: float
    p: float | None
    intervals: dict[str, Band] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Named[Estimate]):
    """The result of `fit`. For a Bayesian fit, an estimate is a median, an sd and credible limits, and the measures
    of fit are those of the medians. The attributes from `priors` to `draws` are None for any other.
    Those from `ofv` to `distributions` are None without mixed effects. With them, an estimate is a typical value.

    Attributes:
        parameters: The estimate of each fitted parameter, in its own unit.
        ssr: The weighted sum of squared residuals. For a likelihood, they are not divided by its sd.
        n: The number of values fitted.
        n_censored: How many of them lie beyond a limit.
        chi2_error: The FOCUS error level of all data, in percent.
        derived: Endpoints such as `bcf(fish)` and `dt50(parent)`.
        measured: Accumulation factors from the plateau alone, such as `bcf_steady_state(fish)`.
        extrapolated: The times that are longer than the rise or the decline that was sampled.
        warnings: Why a number may not be trusted.
        notes: What was left out, converted or assumed.
        df: The degrees of freedom: `n` less the number of fitted parameters.
        residual_se: The square root of `ssr` over the uncensored values less the curve's parameters.
        log_likelihood: That of the measurements.
        aic: Akaike's information criterion.
        bic: The Bayesian information criterion.
        chi2: With known errors, the sum of the squared residuals over their sd.
        chi2_df: Its degrees of freedom.
        chi2_p: The probability of a larger one.
        chi2_error_by_series: The FOCUS error level of each series, in percent.
        correlations: `correlations[a][b]` is that of two estimates, or None if one has no standard error.
        unidentifiable: The parameters that the data cannot identify.
        at_bound: The parameters that sit on a bound.
        converged: Whether the best descent converged.
        method: `ml`, `bayes`, `focei` or `laplace`.
        weights: The weights that were asked for.
        error: The kind of errors, or `observations` for the model's own. None for least squares.
        error_parameters: The fitted parameters that describe the errors alone.
        intervals: The method of the 95% limits.
        optimizer: The optimizer.
        starts: The number of descents.
        seed: The seed of the random starts and of the bootstrap.
        time_unit: The model's unit of time, which is that of all times here.
        groups: Each set of parameter values that the data's columns give.
        subjects: Where they are known, the subject of each of `groups`.
        series: The points of each measured state or output.
        priors: Each parameter's prior, in words.
        prior_dependent: The parameters for which the prior decides a limit.
        rhat: Each parameter's rank-normalised R-hat.
        ess: Its effective sample size, in the bulk of the distribution.
        waic: The widely applicable information criterion, on the scale of the AIC.
        predictive_check: How well the posterior predicts its own data.
        prior_draws: Evenly spaced quantiles of each prior.
        draws: Each parameter's draws from the posterior, chain after chain.
        ofv: The objective function value, as NONMEM gives it.
        random: The distribution of each parameter that differs between subjects.
        covariance: `sandwich` or `hessian`, for where the standard errors come from.
        omega: `omega[a][b]` is the covariance of two effects, on the scales on which they are normal.
        omega_se: Its standard error, or None.
        variability: The same as estimates such as `sd(cl)` and `correlation(cl, v)`.
        shrinkage: For each effect, 1 less the sd of the subjects' estimates over that of the population.
        residual_shrinkage: 1 less the sd of the residuals over their errors.
        spread: The percentiles over subjects of each random parameter and each endpoint.
        individuals: `individuals[subject][name]` is a subject's most probable value of a random parameter.
        etas: The same for its effect.
        individual_derived: The same for the endpoints.
        individual_ofv: Each subject's share of `ofv`.
        curves: `curves(times, group=0)` gives for each series the typical curve, and that of the group's subject.
        visual_check: `visual_check()` gives the `VisualCheck` of each series.
        distributions: Each effect's kind and arguments, as a model file gives them. None for a variance of 0.
        has_records: Whether the data are dose records.
        first_dose: With dose records, the dose that the endpoints are for: its state's number, amount and rate.
        band: `band(times, group=0)` gives the `Band` of each series, for one of `groups`.
        starting_model: The model before the fit. `model` has the estimates.
    """

    parameters: dict[str, Estimate]
    ssr: float
    n: int
    n_censored: int
    chi2_error: float | None
    derived: Deferred[Mapping[str, Estimate]] = Deferred()
    measured: Deferred[Mapping[str, Estimate]] = Deferred()
    extrapolated: Deferred[tuple[str, ...]] = Deferred()
    warnings: tuple[Message, ...]
    notes: Deferred[tuple[Message, ...]] = Deferred()
    df: int
    residual_se: float | None
    log_likelihood: float | None
    aic: float | None
    bic: float | None
    chi2: float | None = None
    chi2_df: int | None = None
    chi2_p: float | None = None
    chi2_error_by_series: dict[str, float | None]
    correlations: dict[str, dict[str, float | None]]
    unidentifiable: tuple[str, ...]
    at_bound: tuple[str, ...]
    converged: bool
    method: str
    weights: str
    error: str | None
    error_parameters: tuple[str, ...]
    intervals: str
    optimizer: str
    starts: int
    seed: int
    time_unit: str
    groups: tuple[dict[str, float], ...]
    subjects: tuple[str, ...] | None = None
    series: dict[str, FittedSeries]
    priors: dict[str, str] | None = None
    prior_dependent: tuple[str, ...] | None = None
    rhat: dict[str, float] | None = None
    ess: dict[str, float] | None = None
    waic: float | None = None
    predictive_check: PredictiveCheck | None = None
    prior_draws: dict[str, Array] | None = field(default=None, repr=False)
    draws: dict[str, Array] | None = None
    ofv: float | None = None
    random: dict[str, str] | None = None
    covariance: str | None = None
    omega: dict[str, dict[str, float]] | None = None
    omega_se: dict[str, dict[str, float | None]] | None = None
    variability: dict[str, Estimate] | None = None
    shrinkage: dict[str, float | None] | None = None
    residual_shrinkage: float | None = None
    spread: Deferred[Mapping[str, Spread] | None] = Deferred()
    individuals: dict[str, dict[str, float]] | None = None
    etas: dict[str, dict[str, float]] | None = None
    individual_derived: Deferred[Mapping[str, Mapping[str, float | None]] | None] = Deferred()
    individual_ofv: dict[str, float] | None = None
    curves: Callable[..., dict[str, tuple[Array, Array]]] | None = field(default=None, repr=False)
    visual_check: Callable[..., dict[str, VisualCheck]] | None = field(default=None, repr=False)
    distributions: dict[str, Written | None] | None = field(default=None, repr=False)
    has_records: bool = field(default=False, repr=False)
    first_dose: tuple[int, float, float] | None = field(default=None, repr=False)
    band: Callable[..., dict[str, Band]] = field(repr=False)
    starting_model: Model = field(repr=False)

    def _entries(self) -> Mapping[str, Estimate]:
        return {**self.parameters, **(self.variability or {}), **self.derived, **self.measured}

    @cached_property
    def model(self) -> Model:
        """The model with the estimates, and with each value that a plain table sets alike for all rows.

        Random effects are its distributions and correlations.
        """
        values = {name: each.value for name, each in self.starting_model.parameters.items()}
        alike = {name: value for name, value in self.groups[0].items() if all(g[name] == value for g in self.groups)}
        values |= {} if self.has_records else alike
        values |= {name: each.value or 0.0 for name, each in self.parameters.items() if name in values}
        model = with_values(self.starting_model, values)
        return with_population(model, self.distributions, self.omega) if self.distributions and self.omega else model


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupedFits(Named[Fit]):
    """The result of `fit` with `by`. `result["loam"]` is the fit of one group.

    Attributes:
        by: The column.
        fits: The fit for each of its labels. One that could not be fitted is missing, and has a warning.
        warnings: Those of all fits, after the labels that they concern.
        notes: The same for notes.
    """

    by: str
    fits: dict[str, Fit]
    warnings: tuple[Message, ...]
    notes: tuple[Message, ...]

    def _entries(self) -> Mapping[str, Fit]:
        return self.fits
