"""The tasks of the view Model."""

from __future__ import annotations

import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import chdir, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import tkspec
from tkspec import limits
from tkspec.app import charts
from tkspec.app.calls import Call, Document
from tkspec.compiler import solver_of, system_of
from tkspec.data import read_cells, read_text
from tkspec.data.layout import holds_time_series
from tkspec.errors import Message, TkspecError, solver_errors
from tkspec.files import confined
from tkspec.reporting import derivations, drawing, views
from tkspec.reporting.blocks import Block, Heading, Table, Text
from tkspec.reporting.curves import drawing_times
from tkspec.reporting.diagram import flow_graph
from tkspec.reporting.figures import is_logarithmic
from tkspec.reporting.markup import as_html
from tkspec.simulation.time_grid import output_times
from tkspec.spec import Model
from tkspec.spec.editing import with_values
from tkspec.spec.result_units import result_units, with_unit

MODEL_SUFFIXES = (".yaml", ".yml", ".json")
_DRAWN_STATES = 100
_DRAWN_TIMES = 2000
_SHOWN_CELLS = 10_000


@dataclass(frozen=True)
class Pane:
    html: str = ""
    charts: list[charts.Chart] = field(default_factory=list)
    warnings: tuple[Message, ...] = ()


@dataclass(frozen=True)
class Slider:
    name: str
    value: float
    unit: str
    minimum: float | None
    maximum: float | None
    is_fixed: bool
    varies: bool
    description: str


@dataclass(frozen=True)
class Outline:
    """What the page needs to know of a sound model. `curves` has each choice of curves, by its label."""

    document: Document
    summary: str
    sliders: tuple[Slider, ...]
    curves: Mapping[str, tuple[str, ...]]
    has_observations: bool
    has_time: bool
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class Opened:
    """What a file turned out to be: a model, or else a `table` of measurements."""

    document: Document | None = None
    notes: tuple[Message, ...] = ()
    table: Path | None = None


def as_pane(blocks: Iterable[Block]) -> str:
    """The report's blocks, without their title, and with tables no longer than a browser can lay out at once."""
    kept: list[Block] = []
    for block in blocks:
        if isinstance(block, Table) and len(block.rows) > (most := max(20, _SHOWN_CELLS // len(block.header))):
            kept += [
                replace(block, rows=block.rows[:most]),
                Text(f"{len(block.rows) - most:,} more rows are not shown."),
            ]
        elif not (isinstance(block, Heading) and block.level == 1):
            kept.append(block)
    return as_html(kept, deeper=1)


def outline(document: Document) -> Outline:
    model = document.as_written()
    verdict = tkspec.check(model)
    sliders = (
        Slider(p.name, p.value, str(p.unit or ""), p.minimum, p.maximum, p.fixed, bool(p.distribution), p.description)
        for p in model.parameters.values()
    )
    return Outline(
        document=document,
        summary=" ".join(str(verdict).splitlines()[:2]),
        sliders=tuple(sliders),
        curves=_choices(model),
        has_observations=bool(model.observations),
        has_time=not model.time_integrated,
        warnings=verdict.warnings,
    )


def _choices(model: Model) -> dict[str, tuple[str, ...]]:
    """Compartments share an axis if they share a unit."""
    units, variables, alike = result_units(model), {each.name for each in model.variables}, defaultdict(list)
    for name in model.states:
        if name not in variables:
            alike[units.get(name)].append(name)
    together = {
        with_unit("all compartments", unit if len(alike) > 1 else None): tuple(names)
        for unit, names in alike.items()
        if len(names) > 1
    }
    return together | {name: (name,) for name in (*model.outputs, *model.states)}


def curves(call: Call, names: tuple[str, ...]) -> Pane:
    """The sliders' values go to the solver of the text as it is written, so that moving one compiles nothing."""
    written, model, values = call.document.as_written(), call.document.model(), dict(call.document.values)
    system = system_of(written)
    solver, times = solver_of(system), np.unique(output_times(system, call.options.get("times")))
    times = np.append(0, times) if len(times) == 1 else times
    log_time = is_logarithmic(times)
    with solver_errors(written):
        coarse = times[np.linspace(0, len(times) - 1, min(len(times), _DRAWN_TIMES)).astype(int)]
        fine = drawing_times(coarse, solver.events(times[-1], values))
        columns = dict(zip((*model.states, *model.outputs), solver.tabulate(fine, values).T, strict=True))
    label = with_unit(names[0] if len(names) == 1 else "amount", result_units(model).get(names[0]))
    chart = charts.curve_chart(f"time ({model.time_unit})", label, fine, {n: columns[n] for n in names}, log_time)
    return Pane(charts=[chart], warnings=model.warnings[len(written.warnings) :])


def diagram(call: Call) -> Pane:
    graph = flow_graph(system_of(call.document.model()))
    if graph.compartments > _DRAWN_STATES:
        return Pane(as_html([Text(f"A diagram is drawn for up to {_DRAWN_STATES} compartments.")]))
    return Pane(drawing.as_svg(graph))


def mathematics(call: Call) -> Pane:
    return Pane(as_pane(derivations.mathematics(tkspec.derive(call.document.model()))))


def endpoints(call: Call) -> Pane:
    return Pane(as_pane(views.blocks_of(tkspec.analyze(call.document.model(), **call.options))))


def values(call: Call) -> Pane:
    result = tkspec.run(call.document.model(), **call.options)
    return Pane(as_pane(views.blocks_of(result)), warnings=result.warnings)


def comparison(call: Call) -> Pane:
    result = tkspec.compare(call.document.model(), **call.options)
    *details, verdict = views.blocks_of(result)
    return Pane(as_pane([verdict, *details]), [charts.comparison_chart(result)])


def with_sliders(document: Document) -> Document:
    """With the sliders' values in its text."""
    if not document.values:
        return document
    with confined(document.folder):
        return replace(document, text=with_values(document.as_written(), dict(document.values)).text, values=())


def open_bundled(name: str, folder: Path) -> Opened:
    return Opened(Document(f"{name}.yaml", folder, tkspec.new(name, folder / f"{name}.yaml")))


def open_file(path: Path, options: Mapping[str, Any]) -> Opened:
    """A model file as it is, errors and all. Anything else is imported, unless it is a table of measurements."""
    with confined(path.parent), chdir(path.parent):
        if path.suffix.lower() in MODEL_SUFFIXES:
            return Opened(Document(path.name, path.parent, read_text(path.name, limits.MODEL_FILE_BYTES)))
        try:
            model = tkspec.import_model(path.name, **options)
        except TkspecError:
            if options or not _has_times(path.name):
                raise
            return Opened(table=path)
    notes = tuple(each for each in model.warnings if not each.location or each.location.file != model.file)
    return Opened(Document(f"{path.stem}.yaml", path.parent, model.text), notes)


def _has_times(name: str) -> bool:
    with suppress(TkspecError):
        return holds_time_series(list(read_cells(name, is_table=holds_time_series).rows))
    return False


def with_files(document: Document, added: Path) -> Document:
    """The document, in a folder that has its own files and those that were added."""

    def keep_newer(source: str, target: str) -> None:
        if not Path(target).exists():
            shutil.copyfile(source, target)

    shutil.copytree(document.folder, added, copy_function=keep_newer, dirs_exist_ok=True)
    return replace(document, folder=added)
