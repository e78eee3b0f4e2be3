"""What can be downloaded from a workspace, and the command that writes the same."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from tkspec.app import result_tasks
from tkspec.app.calls import Call
from tkspec.app.result_tasks import Result
from tkspec.app.workers import Task
from tkspec.app.workspace import Workspace

_TITLES = {
    ".xlsx": "All tables",
    ".csv": "The main table",
    ".json": "For programs",
    ".yaml": "The fitted model",
    ".zip": "All files, with the commands",
}


@dataclass(frozen=True)
class Download:
    """A file that is `ready`, or else one that its `task` makes."""

    title: str
    name: str
    command: str = ""
    task: Task | None = None
    ready: bytes = field(default=b"", repr=False)


def downloads(workspace: Workspace) -> dict[str, list[Download]]:
    """By what they are of: `model`, `fit` or `sample`."""
    found = {"model": _of_model(workspace)}
    if fit := workspace.result("fit"):
        found["fit"] = _of_result(fit)
    if fit and fit.call.command == "fit":
        call, name = replace(fit.call, command="report"), f"{fit.call.document.stem}_fit.html"
        task = Task(result_tasks.report_of_fit, (call, fit.inputs, name))
        found["fit"].insert(0, Download("Report", name, call.line(name), task))
    if population := workspace.result("sample"):
        found["sample"] = _of_result(population)
    return found


def _of_model(workspace: Workspace) -> list[Download]:
    document, times, stem = workspace.document, workspace.keywords("run"), workspace.document.stem
    analysis = workspace.keywords("analyze")
    until = {"until": analysis["until"]} if "until" in analysis else {}
    calls = [
        ("Report", f"{stem}.html", Call("report", document, times | until)),
        ("Curves", f"{stem}_curves.xlsx", Call("run", document, times)),
        ("Endpoints", f"{stem}_endpoints.xlsx", Call("analyze", document, analysis)),
        ("Solver, in Python", f"{stem}_solver.py", Call("compile", document)),
        ("SBML", f"{stem}_sbml.xml", Call("export", document)),
    ]
    if workspace.outline and not workspace.outline.has_time:
        calls = [each for each in calls if each[2].command in ("report", "analyze")]
    made = [Download(title, name, c.line(name), Task(result_tasks.export, (c, name))) for title, name, c in calls]
    archive = Task(result_tasks.model_archive, (document, {each.name: each.command for each in made}))
    return [
        Download("Model file", document.name, task=Task(result_tasks.model_file, (document,))),
        *made,
        Download(_TITLES[".zip"], f"{stem}.zip", task=archive),
    ]


def _of_result(result: Result) -> list[Download]:
    return [
        Download(_TITLES[Path(name).suffix], name, result.commands.get(name, ""), ready=content)
        for name, content in result.files.items()
    ]
