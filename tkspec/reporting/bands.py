"""The picture of a population: percentile bands over time."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tkspec.compiler import solver_of, system_of
from tkspec.population.results import Population
from tkspec.population.streaming_quantiles import exact_percentiles
from tkspec.reporting.curves import drawing_times
from tkspec.reporting.figures import is_logarithmic, label, new_figure, tidy
from tkspec.spec.quantities import threshold_in
from tkspec.spec.result_units import with_unit
from tkspec.symbolic.steady_state import Array

_MOST_PANELS = 9
_DRAWN_VALUES = 2**23


def population_figure(result: Population) -> Figure:
    if not result.bands:
        return _commitments(result)
    names = list(dict.fromkeys([*result.model.outputs, *result.bands]))[:_MOST_PANELS]
    times, curves, count = smooth_bands(result, names)
    across = min(len(names), 3)
    down = -(-len(names) // across)
    figure = new_figure(max(7.0, 3.3 * across), 0.8 + 2.8 * down)
    levels = (
        {} if result.threshold is None else threshold_in(result.model, result.threshold, result.threshold_unit).levels
    )
    for index, name in enumerate(names, 1):
        axes = figure.add_subplot(down, across, index)
        _band(axes, times, curves[name])
        for values in result.bands[name].percentiles.values() if count < result.n and len(result.times) <= 60 else ():
            axes.plot(result.times, values, ".", color="#0b3a5e", ms=2)
        if is_logarithmic(result.times):
            axes.set_xscale("log", nonpositive="mask")
        if name in levels:
            axes.axhline(levels[name], color="C3", ls="--", lw=1, label="threshold")
        tidy(axes, f"time ({result.model.time_unit})", with_unit(name, result.units.get("amount", {}).get(name)))
    entries = {text: mark for axes in figure.axes for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    drawn = f", with curves from the first {count:,}" if count < result.n else ""
    left_out = f"\n{len(names)} of its {len(result.bands)} states and outputs" if len(names) < len(result.bands) else ""
    figure.suptitle(label(f"{result.model.name}: {result.n:,} individuals{drawn}") + left_out)
    return figure


def smooth_bands(result: Population, names: list[str]) -> tuple[Array, dict[str, dict[str, Array]], int]:
    """The output times may be too few to draw. Gives finer ones, the percentiles there, and of how many individuals."""
    times, every = result.times, list(result.bands)
    if not 1 < len(times) <= 2000:
        return times, {name: result.bands[name].percentiles for name in names}, result.n
    solver = solver_of(system_of(result.model), target=result.target or "numpy")
    fine, levels = drawing_times(times, solver.events(times[-1])), list(result.bands[names[0]].percentiles)
    count = min(*map(len, result.draws.values()), max(256, _DRAWN_VALUES // (len(fine) * len(every))))
    table = solver.tabulate(fine, {name: values[:count] for name, values in result.draws.items()})
    found = (exact_percentiles(table[..., every.index(name)].T, list(map(float, levels))) for name in names)
    return fine, {name: dict(zip(levels, rows, strict=True)) for name, rows in zip(names, found, strict=True)}, count


def _band(axes: Axes, times: Array, percentiles: dict[str, Array]) -> None:
    levels = sorted(percentiles, key=float)
    for depth, (low, high) in enumerate(zip(levels[: len(levels) // 2], reversed(levels), strict=False)):
        shade = 0.18 + 0.4 * depth / max(len(levels) // 2, 2)
        axes.fill_between(
            times,
            percentiles[low],
            percentiles[high],
            color="C0",
            alpha=shade,
            lw=0,
            label=f"{low}% to {high}%",
        )
    if len(levels) % 2:
        middle = levels[len(levels) // 2]
        axes.plot(times, percentiles[middle], color="#0b3a5e", lw=1.5, label=f"{middle}%")


def _commitments(result: Population) -> Figure:
    spreads = dict(list(result.endpoints.get("commitment", {}).items())[:60])
    figure = new_figure(height=1.5 + 0.3 * len(spreads))
    axes, levels = figure.subplots(), []
    for row, spread in enumerate(spreads.values()):
        levels = sorted(spread.percentiles, key=float)
        axes.plot([spread.percentiles[level] for level in levels], [row] * len(levels), "|-", color="C0", ms=10)
    axes.set_yticks(range(len(spreads)), list(map(label, spreads)))
    axes.invert_yaxis()
    tidy(axes, f"exposure commitment (percentiles {', '.join(levels)})")
    axes.set_title(label(f"{result.model.name}: {result.n:,} draws"), loc="left")
    return figure
