"""Reasons to distrust a fit with mixed effects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from tkspec.data.wording import counted, joined, quoted
from tkspec.errors import Message, option
from tkspec.fitting.mixed.marginal import FLATTEST
from tkspec.fitting.results import Estimate

if TYPE_CHECKING:
    from tkspec.fitting.mixed.inference import Population

_FEW_SUBJECTS = 5


def population_warnings(fit: Population, parameters: dict[str, Estimate]) -> Iterator[Message]:
    yield from _convergence(fit)
    yield from _flat_modes(fit)
    if not fit.count:
        return
    names, transform = np.array(fit.problem.transform.names), fit.problem.transform
    if len(fit.subjects) < _FEW_SUBJECTS:
        text = (
            f"{len(fit.subjects)} subjects say little about how subjects vary, and the variances tend to be too small"
        )
        yield Message(text, code="few-subjects")
    if fit.kind == "sandwich" and len(fit.subjects) <= fit.count:
        text = f"the sandwich's standard errors need more subjects than the {fit.count} parameters, and are too small"
        yield Message(text, fix=f"Use {option('covariance', 'hessian')}.", code="few-subjects")
    if fit.unidentifiable.any():
        yield Message(
            f"the data cannot identify {joined(names[fit.unidentifiable])}: other values fit equally well, so no "
            "standard error is given; fix a parameter, or use a simpler model",
            code="unidentifiable",
        )
    for index in np.flatnonzero(fit.on_bound):
        text = f"{names[index]} sits on its bound, {fit.values[index]:g}, and has no standard error"
        yield Message(text, code="on-bound")
    is_poor = [(each.se or 0) > abs(each.value or 0) for each in parameters.values()] & (transform.lower >= 0)
    if is_poor.any():
        text = f"the data determine {joined(names[is_poor])} poorly: the standard error exceeds the estimate"
        yield Message(text, code="poorly-determined")
    yield from _variances(fit)
    yield from _beyond_bounds(fit)


def _convergence(fit: Population) -> Iterator[Message]:
    best, fix = fit.best, "Use fewer random effects, or other starting values."
    if unsettled := [quoted(fit.labels[k]) for k in np.flatnonzero(~best.there.is_settled[0])]:
        cause = (
            f"the effects of {counted(len(unsettled), 'subject')} reached no clear mode ({', '.join(unsettled[:8])})"
        )
    elif best.converged or not best.curvature:
        return
    elif best.curvature.downhill is not None:
        cause = "it stopped where the objective is not at a minimum"
    elif best.curvature.gain < np.inf:
        cause = f"the objective may still fall by about {best.curvature.gain:.2g}"
    else:
        cause = "it stopped beside values for which the model cannot be solved"
    if fit.problem.breaks or any(each.lag or each.duration for each in fit.problem.system.model.compartments):
        fix = f"The objective jumps where a lag or a break point passes a sample. {fix}"
    text = f"the search has not converged, so neither the estimates nor their errors can be trusted: {cause}"
    yield Message(text, fix=fix, code="not-converged")


def _flat_modes(fit: Population) -> Iterator[Message]:
    root = fit.coordinates.root(fit.best.x)
    is_flat = 1 + np.linalg.eigvalsh(root.T @ fit.best.there.modes.hessian[0] @ root)[:, 0] < FLATTEST
    if fit.problem.options.method == "laplace" and is_flat.any():
        shown = ", ".join(quoted(fit.labels[k]) for k in np.flatnonzero(is_flat)[:8])
        yield Message(
            f"Laplace's approximation is poor for {counted(int(is_flat.sum()), 'subject')} ({shown}), whose effects "
            "have a nearly flat mode; its curvature was limited, so the objective may be off by a few units",
            code="flat-mode",
        )


def _variances(fit: Population) -> Iterator[Message]:
    names, is_void = np.array(fit.problem.random), np.diag(fit.omega) == 0
    if is_void.any():
        yield Message(
            f"the variance of {joined(names[is_void])} is 0: the data show no variation between subjects in it, so "
            f"it has no standard error; leave it out of {option('random')}",
            code="no-variance",
        )
    kept = fit.omega[np.ix_(~is_void, ~is_void)]
    if len(kept) and np.linalg.eigvalsh(kept / np.sqrt(np.outer(np.diag(kept), np.diag(kept))))[0] < 1e-6:
        yield Message(
            f"the effects on {joined(names[~is_void])} are perfectly correlated, so that one follows from the rest; "
            f"the data do not support {option('correlated')} with so many effects",
            code="singular-omega",
        )
    gradients = np.diagonal(fit.omega_gradients).T
    if (is_open := np.array([fit.is_open(each) for each in gradients])).any():
        text = f"the data cannot identify the variance of {joined(names[is_open])}, so no standard error is given"
        yield Message(text, code="unidentifiable")


def _beyond_bounds(fit: Population) -> Iterator[Message]:
    """Bounds hold for a typical value, but an effect's distribution is not cut at them."""
    transform, sds = fit.problem.transform, np.sqrt(np.diag(fit.omega)) / fit.units
    for effect, place, sd in zip(fit.coordinates.effects, fit.coordinates.random, sds, strict=True):
        ends = effect.coordinate(np.array([transform.lower[place], transform.upper[place]]))
        if sd > 0 and (share := special.ndtr((ends - fit.best.x[place]) * [1, -1] / sd).sum()) > 0.01:
            yield Message(
                f"the {effect.kind} effect puts {share:.0%} of subjects beyond the bounds of {effect.name}",
                fix="Give it a logitnormal 'distribution' with that 'min' and 'max', or widen them.",
                code="beyond-bounds",
            )
