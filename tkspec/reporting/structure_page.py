"""The parts of a report that ask the model's structure: identifiability, and a sum of exponentials."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from tkspec.compiler import system_of
from tkspec.fitting import Fit
from tkspec.fitting.identify import identify, observed_series
from tkspec.reporting.blocks import Block, Notes, Text
from tkspec.reporting.identifiability import identifiability_blocks
from tkspec.reporting.reductions import reduction_blocks
from tkspec.simulation.time_grid import Times
from tkspec.spec import Model
from tkspec.structure.reduce import reduce

_BUDGET = 1  # million steps: nobody has asked to wait for these parts


def structure_sections(
    model: Model, fitted: Fit | None, times: Times
) -> Iterator[tuple[str, Callable[[], list[Block]]]]:
    """Each title that applies, and the work for it. After a fit, they concern its series and its parameters."""
    system = system_of(model)
    if model.time_integrated or not (system.inputs or any(state.initial != 0 for state in system.states)):
        return
    observed = tuple(fitted.series) if fitted else observed_series(model, None)
    unknown = [
        name for name, each in model.parameters.items() if (name in fitted.parameters if fitted else not each.fixed)
    ]
    settings = max(fitted.groups, key=lambda group: sum(group.values()), default={}) if fitted else {}
    if unknown:
        yield "Identifiability", partial(_identifiability, model, observed, unknown, settings, bool(fitted))
    if not system.nonlinearities and not system.events and len(system.states) > 1:
        yield "Sum of exponentials", partial(_reduction, model, observed[0], times)


def _identifiability(
    model: Model, observed: tuple[str, ...], unknown: list[str], settings: dict[str, float], is_fitted: bool
) -> list[Block]:
    result = identify(model, observed, fit=unknown, parameters=settings, budget=_BUDGET)
    given = "".join(f", {name} = {value:g}" for name, value in settings.items())
    scope = f"This is for one run of the model, with its own inputs{given}. The fit says what the data determine."
    warnings = Notes([each for each in result.warnings if each not in result.model.warnings])
    return [*([Text(scope)] if is_fitted else []), *identifiability_blocks(result), warnings]


def _reduction(model: Model, series: str, times: Times) -> list[Block]:
    result = reduce(model, series, times=times)
    return [*reduction_blocks(result), Notes([each for each in result.warnings if each not in model.warnings])]
