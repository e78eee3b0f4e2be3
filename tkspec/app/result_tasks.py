"""The tasks that the user starts: a fit, a population, and the files to download."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import tkspec
from tkspec.app import charts
from tkspec.app.calls import Call, Document
from tkspec.app.charts import Chart
from tkspec.app.model_tasks import as_pane, with_sliders
from tkspec.app.workers import report_progress
from tkspec.errors import Message, TkspecError
from tkspec.fitting import Fit
from tkspec.reporting import records, tables, views
from tkspec.reporting.blocks import Heading
from tkspec.reporting.workbooks import as_workbook

Files = dict[str, bytes]


@dataclass(frozen=True)
class Result:
    """`commands` has the line that writes each of `files`. `inputs` is a digest of all that `call` has read."""

    call: Call
    inputs: str
    findings: str
    details: str
    warnings: tuple[Message, ...]
    notes: tuple[Message, ...]
    files: Files
    commands: dict[str, str]
    charts: list[Chart] = field(default_factory=list)
    posteriors: list[Chart] = field(default_factory=list)
    fitted: Document | None = None
    draws: bytes = b""


def fit(call: Call) -> Result:
    inputs = call.files()
    with call.reading() as data:
        result = tkspec.fit(call.document.model(), data, progress=report_progress, **call.options)
        if not isinstance(result, Fit):
            return replace(_finished(call, inputs, result, "fit", {}), charts=charts.fit_charts(result))
        fitted = replace(call.document, text=result.model.text, values=())
        return replace(
            _finished(call, inputs, result, "fit", {f"{fitted.stem}_fitted.yaml": fitted.text.encode()}),
            charts=charts.fit_charts(result),
            posteriors=charts.posterior_charts(result),
            fitted=fitted,
            draws=_csv(result, "draws") if result.draws else b"",
        )


def select(call: Call) -> Result:
    inputs = call.files()
    with call.reading() as data:
        result = tkspec.select(data, progress=report_progress, **call.options)
        return replace(_finished(call, inputs, result, "selection", {}), charts=charts.fit_charts(result))


def sample(call: Call) -> Result:
    inputs = call.files()
    with call.reading() as draws:
        options = {**call.options, "draws": draws or None}
        result = tkspec.sample(call.document.model(), progress=report_progress, **options)
    return replace(_finished(call, inputs, result, "population", {}), charts=charts.population_charts(result))


def _finished(call: Call, inputs: Files, result: Any, kind: str, more: Files) -> Result:
    """The files are made now, because a worker that is cancelled later takes its results with it."""
    subject = call.table.stem if call.table and call.command == "select" else call.document.stem
    stem, files = f"{subject}_{kind}", {}
    with suppress(TkspecError):  # too large for a workbook
        files[f"{stem}.xlsx"] = as_workbook(views.tables_of(result))
    files |= {f"{stem}.csv": _csv(result), f"{stem}.json": records.as_json(result).encode(), **more}
    commands = {name: call.line(name) for name in files}
    files[f"{stem}.zip"] = _archive(inputs, commands, files)
    blocks = views.blocks_of(replace(result, warnings=(), notes=()))
    starts = [n for n, each in enumerate(blocks) if isinstance(each, Heading) and each.level == 2]
    cut = [*starts, len(blocks), len(blocks)][0 if kind == "selection" else 1]  # where the charts may stand
    findings, details = as_pane(blocks[:cut]), as_pane(blocks[cut:])
    return Result(call, _digest(inputs), findings, details, result.warnings, result.notes, files, commands)


def export(call: Call, name: str) -> Files:
    """The file that the command writes for `-o name`."""
    model = call.document.model()
    with call.reading() as data:
        if call.command == "report":
            following: dict[str, Any] = {"progress": report_progress} if data else {}
            return {name: tkspec.report(model, data or None, **call.options, **following).encode()}
        if call.command in ("compile", "export"):
            return {name: (tkspec.source if call.command == "compile" else tkspec.export)(model).encode()}
        result = getattr(tkspec, call.command)(model, **call.options)
    return {name: _csv(result) if name.endswith(".csv") else as_workbook(views.tables_of(result))}


def report_of_fit(call: Call, inputs: str, name: str) -> Files:
    """`report` fits again, from the same seed. It gives the numbers on the page if it reads the same files."""
    if _digest(call.files()) != inputs:
        raise TkspecError("a file that the model names has changed since the fit", fix="Fit again.", code="stale-fit")
    return export(call, name)


def model_file(document: Document) -> Files:
    return {document.name: with_sliders(document).text.encode(errors="replace")}


def model_archive(document: Document, commands: Mapping[str, str]) -> Files:
    return {f"{document.stem}.zip": _archive(document.files(), commands, {})}


def _csv(result: object, table: str | None = None) -> bytes:
    columns = views.table_of(result, table)
    return records.as_csv(list(columns), tables.rows_of(columns)).encode()


def _digest(files: Files) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(files[name]).digest() for name in sorted(files))).hexdigest()


def _archive(inputs: Files, commands: Mapping[str, str], results: Files) -> bytes:
    """The results have a folder of their own, so that the commands do not replace them."""
    lines = [f"# Run these in this folder. They were written by tkspec {tkspec.__version__}.", *commands.values(), ""]
    files = {**inputs, "commands.txt": "\n".join(lines).encode(), **{f"results/{k}": v for k, v in results.items()}}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()
