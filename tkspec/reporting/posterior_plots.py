"""Pictures of a posterior: against its priors, in pairs, and against the data that it predicts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from tkspec.fitting import Fit
from tkspec.reporting.figures import tidy
from tkspec.spec.result_units import with_unit

_COLUMNS = 4
_MOST_PAIRED = 8
_POINTS = 1200


def heights(result: Fit) -> list[float]:
    """Of the three parts, in inches."""
    paired = min(len(result.parameters), _MOST_PAIRED) - 1
    return [0.6 + 2.0 * math.ceil(count / _COLUMNS) for count in (len(result.parameters), len(result.series))] + (
        [0.6 + min(2.2 * paired, 9)] if paired else []
    )


def draw_posterior(parts: list[FigureBase], result: Fit) -> None:
    for part, draw in zip(parts, (_densities, _predictions, _pairs), strict=False):
        draw(part, result)


def _panels(part: FigureBase, count: int, title: str) -> list[Axes]:
    """Rows of panels that fill the width. A single panel stands in the middle, under the title."""
    part.suptitle(title)
    if count == 1:
        return [part.add_subplot(part.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])[1])]
    columns = min(count, _COLUMNS)
    return [part.add_subplot(math.ceil(count / columns), columns, index + 1) for index in range(count)]


def _scaled(result: Fit, name: str) -> tuple[str, Any, Any]:
    """The axis's label, and the draws of the posterior and of the prior on it."""
    assert result.draws is not None
    assert result.prior_draws is not None
    draws, prior = result.draws[name], result.prior_draws[name]
    parameter = result.starting_model.parameters.get(name)
    title = with_unit(name, str(parameter.unit or "") if parameter else None)
    low, high = np.quantile(draws, [0.001, 0.999])
    if prior.min() > 0 and prior.max() > 30 * np.median(prior) and high > 10 * low:
        return f"log10 {title}", np.log10(draws), np.log10(prior)
    return title, draws, prior


def _densities(part: FigureBase, result: Fit) -> None:
    panels = _panels(part, len(result.parameters), "Prior and posterior")
    for name, axes in zip(result.parameters, panels, strict=True):
        title, draws, prior = _scaled(result, name)
        low, high = np.quantile(draws, [0.001, 0.999])
        axes.hist(draws, 40, range=(low, high), density=True, color="C0", alpha=0.7, label="posterior")
        # The prior's draws are evenly spaced quantiles, so their gaps give its density.
        edges = prior[::10]
        axes.stairs(
            10 / len(prior) / np.maximum(np.diff(edges), 1e-300), edges, color="C1", linewidth=1.5, label="prior"
        )
        if high > low:
            axes.set(xlim=(low - (high - low) / 2, high + (high - low) / 2))
            axes.set_ylim(0, 1.1 * max(patch.get_height() for patch in axes.containers[0]))
        axes.set_yticks([])
        axes.locator_params("x", nbins=4)
        tidy(axes, title)
    panels[0].legend(frameon=False, fontsize="small")


def _predictions(part: FigureBase, result: Fit) -> None:
    assert result.predictive_check is not None
    check = result.predictive_check
    panels = _panels(
        part, len(result.series), f"Predictive check: {check.inside:.0%} of the values lie in their 95% interval"
    )
    for (name, each), axes in zip(result.series.items(), panels, strict=True):
        band, at = check.intervals[name], each.censored == 0
        is_inside = (band.lower <= each.observed) & (each.observed <= band.upper)
        axes.vlines(
            each.observed[at],
            band.lower[at],
            band.upper[at],
            np.where(is_inside, "C0", "C3")[at].tolist(),
            linewidth=0.8,
        )
        axes.plot(each.observed[at], band.value[at], ".", color="0.2", markersize=3)
        axes.plot(*[[each.observed.min(), each.observed.max()]] * 2, color="0.3", linewidth=0.8)
        if 0 < 30 * each.observed.min() < each.observed.max() and (band.lower[at] > 0).all():
            axes.set(xscale="log", yscale="log")
        tidy(axes, with_unit(f"observed {name}", each.unit), "predicted")


def _pairs(part: FigureBase, result: Fit) -> None:
    scaled = [_scaled(result, name)[:2] for name in list(result.parameters)[:_MOST_PAIRED]]
    part.suptitle(
        "Pairs of draws"
        + (f", for the first {_MOST_PAIRED} parameters" if len(result.parameters) > _MOST_PAIRED else "")
    )
    count, step = len(scaled) - 1, max(len(scaled[0][1]) // _POINTS, 1)
    for row, (down, y) in enumerate(scaled[1:]):
        for column, (across, x) in enumerate(scaled[: row + 1]):
            axes = part.add_subplot(count, count, row * count + column + 1)
            axes.plot(x[::step], y[::step], ".", markersize=2, alpha=0.3, rasterized=True)
            tidy(axes, across if row == count - 1 else "", "" if column else down)
            axes.tick_params(labelsize="x-small", labelbottom=row == count - 1, labelleft=not column)
