"""A picture of a run of dose records."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from tkspec.reporting.figures import label, new_figure, tidy
from tkspec.simulation.run import Simulation
from tkspec.spec.result_units import with_unit

_MOST_PANELS = 6
_MOST_SUBJECTS = 200
_NAMED_SUBJECTS = 10


def records_figure(result: Simulation) -> Figure:
    """A panel for each output, or else for each state. Lines join each subject's records."""
    assert result.subjects is not None
    curves = dict(list((result.outputs or result.states).items())[:_MOST_PANELS])
    labels = list(dict.fromkeys(result.subjects.tolist()))
    figure = new_figure(height=1.4 + 2.6 * len(curves))
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, curves.items(), strict=True):
        for number, subject in enumerate(labels[:_MOST_SUBJECTS]):
            at = np.flatnonzero(result.subjects == subject)
            breaks = np.flatnonzero(np.diff(result.times[at]) < 0) + 1
            x, y = (np.insert(each[at], breaks, np.nan) for each in (result.times, values))
            axes.plot(x, y, ".-", color=f"C{number % 10}", linewidth=0.9, markersize=3, label=label(subject))
        tidy(axes, f"time ({result.time_unit})" if axes is panels[-1] else "", with_unit(name, result.units.get(name)))
    if 1 < len(labels) <= _NAMED_SUBJECTS:
        panels[0].legend(title="ID", frameon=False, fontsize="small")
    shown = f", for the first {_MOST_SUBJECTS} subjects" if len(labels) > _MOST_SUBJECTS else ""
    panels[0].set_title(label(f"{result.model.name} at its records{shown}"), loc="left")
    return figure
