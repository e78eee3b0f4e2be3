"""Pictures of a fit with mixed effects: the subjects' own fits, the residuals, and the visual predictive check."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from tkspec.fitting import Fit
from tkspec.fitting.results import FittedSeries, VisualCheck
from tkspec.reporting.figures import label, new_figure, tidy
from tkspec.spec.result_units import with_unit

_MOST_SERIES = 3
_MOST_PANELS = 16
_ACROSS = 4
_MANY_POINTS = 2000  # from which a vector picture holds them as an image

DrawPoints = Callable[[Axes, FittedSeries, np.ndarray, str, str], None]


def population_figure(result: Fit, draw_points: DrawPoints) -> Figure:
    """For each series: a panel for each subject, and below those the checks of the whole."""
    assert result.visual_check
    names, checks = list(result.series)[:_MOST_SERIES], result.visual_check()
    groups = {name: np.unique(result.series[name].group) for name in names}
    rows = {name: -(-min(len(groups[name]), _MOST_PANELS) // _ACROSS) for name in names}
    heights = [height for name in names for height in (0.8 + 1.8 * rows[name], 5.8)]
    figure = new_figure(10, sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for name, above, below in zip(names, parts[::2], parts[1::2], strict=True):
        _draw_subjects(above, result, name, groups[name], draw_points)
        _draw_checks(below, result, name, checks[name])
    return figure


def spans_decades(series: FittedSeries) -> bool:
    return bool(series.is_logarithmic and series.observed.max() > 30 * series.observed.min() > 0)


def _draw_subjects(figure: FigureBase, result: Fit, name: str, groups: np.ndarray, draw_points: DrawPoints) -> None:
    assert result.curves
    assert result.subjects
    series, shown = result.series[name], groups[:_MOST_PANELS].tolist()
    panels = figure.subplots(-(-len(shown) // _ACROSS), min(len(shown), _ACROSS), sharey=True, squeeze=False).ravel()
    for axes, group in zip(panels, shown, strict=False):
        sampled = series.time[at := series.group == group]
        times = np.union1d(sampled, np.linspace(min(0, sampled.min()), sampled.max(), 400))
        typical, own = result.curves(times, group)[name]
        axes.plot(times, typical, "--", color="0.5", linewidth=1, label="typical")
        axes.plot(times, own, color="C0", linewidth=1.3, label="the subject's own")
        draw_points(axes, series, at, "C1", "measured")
        axes.set_title(label(result.subjects[group]), fontsize="medium", pad=2)
        tidy(axes, "")
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    observed = series.observed[np.isin(series.group, shown)]
    if spans_decades(series):
        panels[0].set_yscale("log", nonpositive="mask")
        panels[0].set_ylim(observed.min() / 3, observed.max() * 3)
    panels[0].legend(frameon=False, fontsize="x-small")
    figure.supxlabel(label(f"time ({result.time_unit})"), fontsize="medium")
    figure.supylabel(label(with_unit(name, series.unit)), fontsize="medium")
    part = f", the first {len(shown)} of {len(groups)}" if len(shown) < len(groups) else ""
    figure.suptitle(label(f"{result.starting_model.name or 'Fit'}: each subject's fit{part}"))


def _draw_checks(figure: FigureBase, result: Fit, name: str, check: VisualCheck) -> None:
    series, clock = result.series[name], f"time ({result.time_unit})"
    assert series.typical is not None
    assert series.cwres is not None
    panels = figure.subplot_mosaic("ABC;VVV", height_ratios=[1, 1.35])
    style: dict[str, Any] = {"markersize": 3, "alpha": 0.6, "rasterized": len(series.time) > _MANY_POINTS}
    is_measured = series.censored == 0
    panels["A"].plot(series.predicted[is_measured], series.observed[is_measured], "o", **style)
    ends = [series.observed.min(), series.observed.max()]
    panels["A"].plot(ends, ends, color="0.3", linewidth=0.8)
    tidy(panels["A"], "the subject's own prediction", "measured")
    for key, across, title in (("B", series.time, clock), ("C", series.typical, "typical prediction")):
        panels[key].plot(across, series.cwres, "o", **style)
        for level in (-2, 0, 2):
            panels[key].axhline(level, color="0.3", linewidth=0.8, linestyle=":" if level else "-")
        tidy(panels[key], title, "CWRES")
    axes = panels["V"]
    axes.plot(series.time, check.corrected, ".", color="0.55", **style)
    for number, (observed, low, high) in enumerate(zip(check.observed, *check.simulated[::2], strict=True)):
        colour, line = ("C3", "o-") if number == 1 else ("C0", "o--")
        if len(check.time) == 1:
            axes.vlines(check.time, low, high, color=colour, alpha=0.25, linewidth=20)
        axes.fill_between(check.time, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(check.time, observed, line, color=colour, markersize=3, linewidth=1.2)
    if spans_decades(series):
        panels["A"].set(xscale="log", yscale="log")
        panels["C"].set_xscale("log")
        axes.set_yscale("log")
    tidy(axes, clock, with_unit(name, series.unit) + (", prediction-corrected" if check.is_corrected else ""))
    lines = "lines are the data's {}th, {}th and {}th percentiles".format(*check.percentiles)
    axes.set_title(f"Visual predictive check: {lines}, and bands hold 95% of simulated studies", fontsize="medium")
