"""Results as plain descriptions of charts, which static/charts.js draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tkspec.codegen.runtime.arrays import Array
from tkspec.fitting import Fit, GroupedFits, GroupedSelections, Selection
from tkspec.fitting.results import FittedSeries
from tkspec.population.results import Population
from tkspec.reporting.bands import smooth_bands
from tkspec.reporting.figures import is_logarithmic
from tkspec.spec.quantities import threshold_in
from tkspec.spec.result_units import with_unit
from tkspec.verification.compare import Comparison

Chart = dict[str, Any]

_FIRST_CURVES = 8  # the others wait in the legend
_MOST_CURVES = 100
_MOST_GROUPS = 10
_MOST_CHARTS = 80
_FEWEST_DRAWN = 1000  # individuals
_RESIDUALS = {"none": "residual", "relative": "relative residual", "log": "log residual"}


def _plain(values: ArrayLike) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.asarray(values, float).tolist()]


def trace(kind: str, name: str, x: ArrayLike, y: ArrayLike, colour: int = 0, **more: Any) -> dict[str, Any]:
    """`kind` is a key of STYLES in charts.js. A band has `lower` too. Traces of one name share a legend entry."""
    return {"kind": kind, "name": name, "x": _plain(x), "y": _plain(y), "colour": colour, **more}


def chart(x: str, y: str, traces: list[dict[str, Any]], **more: Any) -> Chart:
    """`x` and `y` name the axes. `logX` and `logY` suggest their scales, and `fixed` names those that never change."""
    return {"x": x, "y": y, "traces": traces, **more}


def curve_chart(clock: str, label: str, times: Array, curves: Mapping[str, Array], log_time: bool) -> Chart:
    peaks = {name: float(np.nan_to_num(abs(values), posinf=0).max()) for name, values in curves.items()}
    ranked = sorted(peaks, key=lambda name: -peaks[name])
    names = list(curves) if len(curves) <= _FIRST_CURVES else ranked[:_MOST_CURVES]
    traces = [trace("line", name, times, curves[name], n, hidden=n >= _FIRST_CURVES) for n, name in enumerate(names)]
    heights = [peaks[name] for name in names[:_FIRST_CURVES] if peaks[name] > 0] or [1]
    is_signed = any((values < 0).any() for values in curves.values())
    change = np.nan_to_num(abs(np.diff([curves[name] for name in names])), posinf=0).sum(0).cumsum()
    # Nearly all that happens would lie in the first few pixels.
    log_time |= bool(change[-1] > 0 and times[1:][change.searchsorted(0.8 * change[-1])] < times[-1] / 50)
    is_wide = log_time or max(heights) > 300 * min(heights)
    title = f"the highest {len(names)} of {len(curves)}" if len(names) < len(curves) else ""
    return chart(clock, label, traces, logX=log_time, logY=is_wide and not is_signed, note=title)


def comparison_chart(result: Comparison) -> Chart:
    order = result.times.argsort()
    times, errors = result.times[order], {name: each.errors for name, each in result.methods.items()}
    traces = [
        trace("marked", name, times, each[order].max(1).clip(1e-17, 1e3), colour)
        for colour, (name, each) in enumerate(errors.items())
        if each is not None
    ]
    traces.append(trace("rule", "tolerance", times, np.full(len(times), result.tolerance)))
    label = "worst relative error" if result.is_exact else "worst error / peak"
    clock = f"time ({result.model.time_unit})"
    return chart(clock, label, traces, logX=is_logarithmic(times), logY=True, fixed="y", decades=20)


def fit_charts(result: Fit | GroupedFits | Selection | GroupedSelections) -> list[Chart]:
    every = (each for title, fit in _titled(result) for each in (_mixed if fit.random else _fitted)(fit, title))
    return list(islice(every, 2 * _MOST_CHARTS))


def _titled(result: Fit | GroupedFits | Selection | GroupedSelections, title: str = "") -> Iterator[tuple[str, Fit]]:
    if isinstance(result, Fit):
        yield title, result
        return
    column = "" if isinstance(result, Selection) else f"{result.by} "
    for label, part in (result.selections if isinstance(result, GroupedSelections) else result.fits).items():
        yield from _titled(part, f"{title and title + ', '}{column}{label}")


def _fitted(result: Fit, title: str) -> Iterator[Chart]:
    """For each series: the data with the curve and its band, and then the residuals."""
    sampled = np.unique(np.concatenate([each.time for each in result.series.values()]))
    times, log_time = np.union1d(sampled, np.linspace(0, sampled[-1], 300)), False
    if is_logarithmic(sampled) and (first := sampled[sampled > 0][0]) < sampled[-1] / 300:
        times, log_time = np.union1d(times, np.geomspace(first, sampled[-1], 200)), True
    groups = result.groups if len(result.groups) <= _MOST_GROUPS else ()
    bands = [result.band(times, group) for group in range(len(groups))]
    varied = [name for name in result.groups[0] if len({each[name] for each in result.groups}) > 1]
    labels = [", ".join(f"{name} = {each[name]:g}" for name in varied) for each in groups]
    clock, band = f"time ({result.time_unit})", f"95% {'credible' if result.draws else 'confidence'} band"
    is_log = result.weights == "log" or result.error == "lognormal"
    for name, series in result.series.items():
        curves, residuals = [], []
        for group, label in enumerate(labels or [""]):
            if not (at := (series.group == group) | (not groups)).any():
                continue
            if groups:
                value, lower, upper = bands[group][name]
                curves.append(trace("band", label or band, times, upper, group, lower=_plain(lower)))
                curves.append(trace("line", label or "fitted", times, value, group))
            else:
                curves.append(trace("crosses", "fitted", series.time, series.predicted, 1))
            curves += _measured(series, at, label, group)
            residuals.append(trace("points", label or "residual", series.time[at], series.residual[at], group))
        yield chart(clock, with_unit(name, series.unit), curves, title=title, logX=log_time, logY=is_log)
        label = "residual / sd" if result.error else _RESIDUALS.get(result.weights, "weighted residual")
        yield chart(clock, label, residuals, logX=log_time, fixed="y", legend=False, zero=True)


def _measured(series: FittedSeries, at: Array, label: str, colour: int) -> Iterator[dict[str, Any]]:
    for side, kind, text in ((0, "points", "observed"), (-1, "below", "below limit"), (1, "above", "above limit")):
        if (own := at & (series.censored == side)).any():
            yield trace(kind, label or text, series.time[own], series.observed[own], colour)


def _mixed(result: Fit, title: str) -> Iterator[Chart]:
    """For each series: the first subjects' own fits, the visual predictive check, and the residuals twice."""
    assert result.curves
    assert result.subjects
    assert result.visual_check
    clock = f"time ({result.time_unit})"
    for name, check in result.visual_check().items():
        series, curves, bands = result.series[name], [], []
        groups, label = np.unique(series.group).tolist(), with_unit(name, series.unit)
        for colour, group in enumerate(groups[:_FIRST_CURVES]):
            sampled = series.time[at := series.group == group]
            times = np.union1d(sampled, np.linspace(min(0, sampled.min()), sampled.max(), 300))
            curves.append(trace("line", result.subjects[group], times, result.curves(times, group)[name][1], colour))
            curves += _measured(series, at, result.subjects[group], colour)
        note = f"the first {_FIRST_CURVES} of {len(groups)} subjects" if len(groups) > _FIRST_CURVES else ""
        yield chart(clock, label, curves, title=title, note=note, logY=series.is_logarithmic)
        for colour, level in enumerate(check.percentiles):
            low, _, high = check.simulated[:, colour]
            bands.append(trace("band", f"{level}%", check.time, high, colour, lower=_plain(low)))
            bands.append(trace("marked", f"{level}%", check.time, check.observed[colour], colour))
        label += ", corrected" if check.is_corrected else ""
        note = "the data's percentiles, and 95% of simulated studies"
        yield chart(clock, label, bands, title="Visual predictive check", note=note, logY=series.is_logarithmic)
        for across, values in ((clock, series.time), (f"typical {with_unit(name, series.unit)}", series.typical)):
            points = trace("points", "CWRES", np.asarray(values), np.asarray(series.cwres))
            yield chart(across, "CWRES", [points], fixed="y", legend=False, zero=True)


def posterior_charts(result: Fit) -> list[Chart]:
    found = []
    for name, draws in list((result.draws or {}).items())[:_MOST_CHARTS]:
        low, high = np.quantile(draws, [0.001, 0.999])
        is_wide = bool(0 < 30 * low < high)
        edges = (np.geomspace if is_wide else np.linspace)(low, high, 41)
        shares = 100 * np.histogram(draws, edges)[0] / len(draws)
        unit = str(own.unit or "") if (own := result.starting_model.parameters.get(name)) else ""
        steps = trace("steps", "posterior", edges, np.append(shares, 0))
        found.append(chart(with_unit(name, unit), "% of draws", [steps], logX=is_wide, fixed="xy", legend=False))
    return found


def population_charts(result: Population) -> list[Chart]:
    """The outputs come first. Between the output times, a large population is drawn from its first members."""
    if not (names := list(dict.fromkeys([*result.model.outputs, *result.bands]))[:_MOST_CHARTS]) or not result.bands:
        return []
    times, curves, count = smooth_bands(result, names)
    title = f"curves: the first {count:,}; dots: all" if _FEWEST_DRAWN <= count < result.n else ""
    if count < result.n and not title:
        times, curves = result.times, {name: result.bands[name].percentiles for name in names}
    limits = (
        {} if result.threshold is None else threshold_in(result.model, result.threshold, result.threshold_unit).levels
    )
    found, clock, log_time = [], f"time ({result.model.time_unit})", is_logarithmic(result.times)
    for name in names:
        levels, values = sorted(curves[name], key=float), curves[name]
        traces = [
            trace("band", f"{low}% to {high}%", times, values[high], lower=_plain(values[low]))
            for low, high in zip(levels[: len(levels) // 2], reversed(levels), strict=False)
        ]
        if len(levels) % 2:
            middle = levels[len(levels) // 2]
            traces.append(trace("marked" if len(times) < 60 else "line", f"{middle}%", times, values[middle]))
        for level, exact in result.bands[name].percentiles.items() if title else ():
            traces.append(trace("dots", f"{level}% of all", result.times, exact, unlisted=True))
        if name in limits:
            traces.append(trace("rule", "threshold", times, np.full(len(times), limits[name])))
        label = with_unit(name, result.units.get("amount", {}).get(name))
        found.append(chart(clock, label, traces, logX=log_time, logY=log_time, note=title))
    return found
