"""The parts of a `Fit` that every estimator reports in the same way."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting.error_model import Likelihood
from tkspec.fitting.findings import Findings
from tkspec.fitting.goodness_of_fit import chi_square, criteria, error_levels
from tkspec.fitting.options import deviation_column
from tkspec.fitting.predictor import Prediction
from tkspec.fitting.problem import Problem
from tkspec.fitting.record_dataset import first_dose
from tkspec.fitting.results import FittedSeries


def summary(problem: Problem, values: Array, prediction: Prediction, findings: Findings) -> dict[str, Any]:
    """Fields of `Fit`, for the curve at `values`. `prediction` is that curve, with its derivatives."""
    options, errors, data, model = (
        problem.options,
        problem.objective.errors,
        problem.objective.data,
        problem.system.model,
    )
    is_measured, curve_parameters = data.censored == 0, np.array(problem.transform.names)[~problem.of_errors].tolist()
    with np.errstate(all="ignore"):
        residuals = np.where(is_measured, errors.residuals(prediction, values[None])[0], np.nan)
    is_likelihood = isinstance(errors, Likelihood)
    unscaled = errors.misfit(prediction.value[0]) / errors.deviation if is_likelihood else residuals
    ssr, left = float(np.sum(unscaled[is_measured] ** 2)), int(is_measured.sum()) - len(curve_parameters)
    has_known_errors = not problem.of_errors.any() if is_likelihood else bool(deviation_column(options.weights))
    overall, by_series = error_levels(problem.system, data, prediction, curve_parameters)
    test = chi_square(residuals[is_measured], left) if has_known_errors and not problem.random else {}
    if is_likelihood and options.method != "bayes" and test.get("chi2_p", 1) < 0.01:  # Bayes has a check of its own
        problem.messages.warn(
            f"the data scatter more than their stated errors allow (chi-square {test['chi2']:.3g} with {left} degrees "
            f"of freedom, p = {test['chi2_p']:.2g}), so the intervals are too narrow",
            code="poor-fit",
        )
    groups = zip(*(each.tolist() for each in data.settings.values()), strict=True)
    return {
        "ssr": ssr,
        "n": len(data),
        "n_censored": int((~is_measured).sum()),
        "df": len(data) - len(values),
        "residual_se": math.sqrt(ssr / left) if left > 0 else None,
        **criteria(errors, prediction, values, ssr),
        **test,
        "chi2_error": overall,
        "chi2_error_by_series": by_series,
        "derived": findings.derived,
        "measured": findings.measured,
        "extrapolated": findings.extrapolated,
        "notes": findings.notes,
        "has_records": bool(data.study),
        "first_dose": first_dose(model, data),
        "spread": None,
        "individual_derived": None,
        "subjects": tuple(data.subjects[each] for each in data.subject_of_group) or None,
        "warnings": tuple(problem.messages.warnings),
        "error": problem.error,
        "error_parameters": tuple(np.array(problem.transform.names)[problem.of_errors].tolist()),
        **{name: getattr(options, name) for name in ("method", "weights", "optimizer", "seed")},
        "time_unit": str(model.time_unit),
        "groups": tuple(dict(zip(data.settings, group, strict=True)) for group in groups)
        or tuple({} for _ in data.subject_of_group or [0]),
        "series": {
            name: FittedSeries(
                unit=data.units.get(name, ""),
                row=data.row[at],
                group=data.group[at],
                time=data.time[at],
                observed=data.value[at],
                predicted=prediction.value[0, at],
                residual=residuals[at],
                censored=data.censored[at],
                is_logarithmic=bool(errors.is_log[at].all()),
            )
            for name, at in data.series.items()
        },
        "starting_model": model,
    }
