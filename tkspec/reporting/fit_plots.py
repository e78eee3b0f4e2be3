"""Pictures of a fit and of a sum-of-squares surface."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, FigureBase

from tkspec.fitting import Fit, GroupedFits, GroupedSelections, Selection, Surface
from tkspec.fitting.results import Band, FittedSeries
from tkspec.reporting import posterior_plots
from tkspec.reporting.blocks import number
from tkspec.reporting.figures import is_logarithmic, label, new_figure, tidy
from tkspec.reporting.mixed_plots import population_figure, spans_decades

_MOST_GROUPS = 10
_MOST_SERIES = 12
_MOST_FITS = 40
_RESIDUALS = {"none": "residual", "relative": "relative residual", "log": "log residual"}


def fit_figure(result: Fit | GroupedFits | Selection | GroupedSelections) -> Figure:
    """Each fit that the result holds. A single Bayesian one also gets the pictures of its posterior."""
    if isinstance(result, Fit) and result.random:
        return population_figure(result, _draw_points)
    if isinstance(result, Fit):
        heights = [_height(result), *(posterior_plots.heights(result) if result.draws else [])]
        figure = new_figure(9.5, sum(heights))
        parts = (
            list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat)
            if result.draws
            else [figure]
        )
        kind = "credible" if result.draws else "confidence"
        band = f": fit with its 95% {kind} band" if len(result.groups) <= _MOST_GROUPS else ""
        _draw_fit(parts[0], result, f"{result.starting_model.name or 'Fit'}{band}")
        posterior_plots.draw_posterior(parts[1:], result)
        return figure
    fits = _titled(result)
    shown = list(fits.items())[:_MOST_FITS]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = new_figure(8 * columns, rows * max(map(_height, fits.values())))
    for part, (title, each) in zip(figure.subfigures(rows, columns, squeeze=False).flat, shown, strict=False):
        _draw_fit(part, each, title)
    if len(shown) < len(fits):
        figure.suptitle(f"The first {len(shown)} of {len(fits)} fits")
    return figure


def _titled(result: GroupedFits | Selection | GroupedSelections) -> dict[str, Fit]:
    if isinstance(result, GroupedFits):
        return {f"{result.by} {name}": each for name, each in result.fits.items()}
    if isinstance(result, Selection):
        return {f"{name}: {_measure(each)}": each for name, each in result.fits.items()}
    return {f"{name}, {title}": fit for name, each in result.selections.items() for title, fit in _titled(each).items()}


def _measure(result: Fit) -> str:
    return f"AIC {number(result.aic, 5)}" if result.random else f"error level {number(result.chi2_error, 3)}%"


def _height(result: Fit) -> float:
    return 0.8 + 2.8 * min(len(result.series), _MOST_SERIES)


def _draw_fit(figure: FigureBase, result: Fit, heading: str) -> None:
    """For each series: the data, the curve and its 95% band, and beside them the residuals."""
    series = dict(list(result.series.items())[:_MOST_SERIES])
    panels = figure.subplots(len(series), 2, sharex=True, squeeze=False, width_ratios=[3, 2])
    sampled = np.unique(np.concatenate([each.time for each in series.values()]))
    times = np.union1d(sampled, np.linspace(min(0, sampled[0]), sampled[-1], 600))
    # A few late samples are usual in a decline, and read best on a plain axis.
    if is_logarithmic(sampled) and (first := sampled[sampled > 0][0]) < sampled[-1] / 1000:
        times = np.union1d(times, np.geomspace(first / 10, sampled[-1], 300))
        panels[0, 0].set_xscale("symlog", linthresh=first)
    has_curves = len(result.groups) <= _MOST_GROUPS
    for group, settings in enumerate(result.groups if has_curves else ()):
        varied = (f"{name} = {value:g}" for name, value in settings.items() if _varies(result, name))
        title = label(result.subjects[group] if result.subjects else ", ".join(varied))
        colour, own = f"C{group}", _curves(result, times, group)
        for (name, each), (curve, residuals) in zip(series.items(), panels, strict=True):
            if (at := each.group == group).any():
                value, lower, upper = own[name]
                lower = lower.clip(0) if (value >= 0).all() else lower
                curve.fill_between(times, lower, upper, color=colour, alpha=0.2, linewidth=0)
                curve.plot(times, value, color=colour)
                _draw_points(curve, each, at, colour, title)
                residuals.plot(each.time[at], each.residual[at], "o", color=colour, markersize=4)
    for (name, each), (curve, residuals) in zip(series.items(), panels, strict=True):
        if not has_curves:
            _draw_points(curve, each, each.group >= 0, "C0", "observed")
            curve.plot(each.time, each.predicted, "x", color="C1", markersize=4, label="fitted")
            residuals.plot(each.time, each.residual, "o", markersize=4)
        # A wide band must not squeeze the data out of sight.
        low, high = min(0, each.observed.min()), max(each.observed.max(), each.predicted.max())
        if spans_decades(each):
            curve.set_yscale("log", nonpositive="mask")
            curve.set_ylim(each.observed.min() / 3, 3 * high)
        elif high > low:
            curve.set_ylim(low - 0.05 * (high - low), min(curve.get_ylim()[1], high + (high - low)))
        residuals.axhline(0, color="0.3", linewidth=0.8)
        clock = f"time ({result.time_unit})" if curve is panels[-1, 0] else ""
        tidy(curve, clock, f"{name} ({each.unit})" if each.unit else name)
        tidy(residuals, clock, "residual / sd" if result.error else _RESIDUALS.get(result.weights, "weighted residual"))
    if len(result.groups) > 1:
        panels[0, 0].legend(frameon=False, fontsize="small")
    figure.suptitle(label(heading))


def _curves(result: Fit, times: np.ndarray, group: int) -> dict[str, Band]:
    """With mixed effects, the subject's own, which has no band."""
    if result.curves:
        return {name: Band(own, own, own) for name, (_, own) in result.curves(times, group).items()}
    return result.band(times, group)


def _draw_points(axes: Axes, series: FittedSeries, at: np.ndarray, colour: str, title: str) -> None:
    """A censored value is an open triangle at its limit, which points to where the value lies."""
    for side, marker in ((0, "o"), (-1, "v"), (1, "^")):
        chosen = at & (series.censored == side)
        style: dict[str, Any] = {"fillstyle": "none", "markersize": 6} if side else {"markersize": 4, "label": title}
        axes.plot(series.time[chosen], series.observed[chosen], marker, color=colour, **style)


def _varies(result: Fit, name: str) -> bool:
    return len({settings[name] for settings in result.groups}) > 1


def surface_figure(result: Surface) -> Figure:
    """Contours, and the same surface in three dimensions."""
    figure = new_figure(11, 4.8)
    flat = figure.add_subplot(1, 2, 1)
    solid: Any = figure.add_subplot(1, 2, 2, projection="3d")
    (first, down), (second, across) = result.axes.items()
    x, y = np.meshgrid(down, across, indexing="ij")
    # The valley is what matters, and only logarithmic levels show it beside the walls.
    top = np.nanmax(result.ssr) or 1.0
    floor = min(max(result.minimum_ssr, top * 1e-5 if result.minimum_ssr < top * 1e-12 else 0), top / 1.01)
    heights, norm = np.clip(result.ssr, floor, top), LogNorm(floor, top)
    levels = np.geomspace(floor, top, 16)
    filled = flat.contourf(x, y, heights, levels * np.linspace(1 - 1e-9, 1 + 1e-9, 16), norm=norm)
    figure.colorbar(filled, ax=flat, label="sum of squares", ticks=levels[::3], format="%.3g").minorticks_off()
    flat.plot(*result.minimum.values(), "r+", markersize=11, label="least on the grid")
    flat.plot(*result.centre.values(), "o", color="darkorange", fillstyle="none", label="the model's values")
    scale = "log" if result.log else "linear"
    flat.set(xscale=scale, yscale=scale, xlim=down[[0, -1]], ylim=across[[0, -1]])
    for axis, values in ((flat.xaxis, down), (flat.yaxis, across)) if result.log else ():
        ticks = np.geomspace(values[0], values[-1], 5)
        axis.set_ticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axis.set_ticks([], minor=True)
    flat.legend(fontsize="small")
    tidy(flat, first, second)
    if result.log:
        x, y, first, second = np.log10(x), np.log10(y), f"log10 {first}", f"log10 {second}"
    solid.plot_surface(x, y, result.ssr, cmap="viridis", norm=LogNorm(floor, top, clip=True), linewidth=0)
    solid.set(xlabel=label(first), ylabel=label(second), zlabel="sum of squares")
    solid.locator_params(nbins=4)
    # Seen from its lowest corner, no wall hides the valley.
    corners = np.nan_to_num(result.ssr[[0, -1, -1, 0], [0, 0, -1, -1]])
    solid.view_init(25, 90 * int(corners.argmax()) + 55)
    solid.set_box_aspect(None, zoom=0.88)
    figure.suptitle(label(f"Sum of squares against {result.against}"))
    return figure
