"""The state of one browser tab. It outlives the tab's connection, so a reload loses nothing."""

from __future__ import annotations

import asyncio
import copy
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from tkspec import limits
from tkspec.app import data_tasks, fields, model_tasks
from tkspec.app.calls import Call, Document
from tkspec.app.model_tasks import Outline
from tkspec.app.result_tasks import Files, Result
from tkspec.app.scheduling import Job, Lane, Shown
from tkspec.app.uploads import Uploads
from tkspec.app.workers import Task
from tkspec.data import read_text
from tkspec.errors import Message, TkspecError
from tkspec.spec import bundled_models

_TYPING_SECONDS = 0.2
# The panels under the curves: each one's task, and the forms whose options it takes.
PANELS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "diagram": (model_tasks.diagram, ()),
    "mathematics": (model_tasks.mathematics, ()),
    "endpoints": (model_tasks.endpoints, ("analyze",)),
    "values": (model_tasks.values, ("run",)),
    "comparison": (model_tasks.comparison, ("run",)),
}


def as_typed(text: str) -> str:
    """As a browser's editor holds it."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Draft:
    """The model in the editor, and where it came from."""

    document: Document
    saved: str  # its text when it was opened, or last saved
    file: Path | None = None  # what Save writes to: only ever the file that was named on the command line
    source: Path | None = None  # what it was imported from
    table: Path | None = None  # the bioaccumulation test that it was written for
    notes: tuple[Message, ...] = ()
    # The value in the text that each slider was moved away from. When the text gives another, the slider yields.
    moved_from: dict[str, float] = field(default_factory=dict)

    def reread(self) -> Draft:
        """With the text that its file has now."""
        if self.file is None:
            return self
        text = as_typed(read_text(self.file, limits.MODEL_FILE_BYTES))
        return replace(self, document=replace(self.document, text=text), saved=text)


@dataclass
class Edits:
    """All that the user has typed, chosen or handed in."""

    draft: Draft
    earlier: list[Draft] = field(default_factory=list)
    entries: dict[str, str] = field(default_factory=dict)  # by the id of a field, or of a set of tabs
    table: Path | None = None
    roles: dict[str, str] = field(default_factory=dict)  # the `map` of the fit
    importing: Path | None = None  # a file whose import has failed, and may work with options


class Workspace:
    def __init__(self, edits: Edits, uploads: Uploads) -> None:
        self.id, self.edits, self.uploads = secrets.token_hex(8), edits, uploads
        self.listener: Callable[[], None] | None = None
        self.revision = 0  # counts the times that the text was replaced from here
        self.notice = ""
        self.offered: tuple[str, Files] = ("", {})  # the last download, under a name that is never used again
        self.draws: Path | None = None  # of the last Bayesian fit
        self._typed = edits.draft.document.text
        self._timer: asyncio.TimerHandle | None = None
        # A slow analysis must not hold up the curves.
        self.quick = Lane(self._quick_tasks, self._finished)
        self.slow = Lane(self._slow_tasks, self._finished, pause=0.12)
        self.jobs = {name: Job(self.changed) for name in ("fit", "sample", "files")}

    def copy(self) -> Workspace:
        """For a tab that was duplicated."""
        twin = Workspace(copy.deepcopy(self.edits), self.uploads)
        twin.draws = self.draws
        for name in ("fit", "sample"):
            twin.jobs[name].shown = self.jobs[name].shown
        return twin

    def changed(self) -> None:
        if self.listener:
            self.quick.wake()
            self.slow.wake()
            self.listener()

    def stop(self) -> None:
        """End its processes. What the user has entered stays."""
        self.quick.stop()
        self.slow.stop()
        for job in self.jobs.values():
            job.stop()

    @property
    def document(self) -> Document:
        return self.edits.draft.document

    @property
    def outline(self) -> Outline | None:
        """That of the last text that was sound."""
        return self.shown("outline").value

    @property
    def takes_files(self) -> bool:
        """Whether files may be added to the model's folder. The user's own folders are never written to for that."""
        return self.document.folder.is_relative_to(self.uploads.root)

    def shown(self, name: str) -> Shown:
        return (self.slow if name in PANELS else self.quick).shown.get(name, Shown())

    def result(self, job: str) -> Result | None:
        return self.jobs[job].shown.value

    def entry(self, name: str, default: str = "") -> str:
        return self.edits.entries.get(name) or default

    def revise(self, **changes: Any) -> None:
        self.edits.draft = replace(self.edits.draft, document=replace(self.document, **changes))

    def type(self, text: str) -> None:
        """The text is checked once the typing pauses."""
        self.revise(text=text)
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(_TYPING_SECONDS, self._settle)

    def _settle(self) -> None:
        self._typed = self.document.text
        self.changed()

    def show(self, draft: Draft, is_another: bool) -> None:
        """Put a text into the editor. What was shown or chosen for another model does not apply to it."""
        self.edits.draft, self._typed, self.revision = draft, draft.document.text, self.revision + 1
        if is_another:
            self.quick.forget()
            self.slow.forget()
            self.edits.roles = {}
            self.clear("run-", "analyze-", "curves", "fit-fit", "fit-random", "sample-times", "sample-posterior")

    def clear(self, *prefixes: str) -> None:
        self.edits.entries = {name: text for name, text in self.edits.entries.items() if not name.startswith(prefixes)}

    def conditions(self) -> set[str]:
        """Those on which fields apply."""
        found = fields.conditions(self.edits.entries) | ({"has-draws"} if self.draws else set())
        return found | (set() if self.draws and self.entry("sample-posterior") else {"drawn"})

    def keywords(self, *forms: str) -> dict[str, Any]:
        return fields.keywords(forms, self.edits.entries, self.conditions())

    def fit_call(self, document: Document) -> Call:
        options = self.keywords("reading", "fit") | ({"map": dict(self.edits.roles)} if self.edits.roles else {})
        if "guidance" in options:
            return Call("select", _simplest_decline(), options, self.edits.table)
        if options.get("method") and options.get("weights") in fields.WEIGHTS:
            del options["weights"]
        if options.get("method") == "likelihood":
            del options["method"]
            if "weights" in options or not (self.outline and self.outline.has_observations):
                options.setdefault("error", "constant")
        return Call("fit", document, options, self.edits.table)

    def sample_call(self) -> Call:
        options = self.keywords("sample")
        draws = self.draws if options.pop("posterior", False) else None
        return Call("sample", self.document, options, draws)

    def _quick_tasks(self) -> dict[str, Task]:
        tasks = {"outline": Task(model_tasks.outline, (replace(self.document, text=self._typed, values=()),))}
        if not self.outline:
            return tasks
        if self.entry("view", "model") == "model" and self.outline.has_time:
            choices = self.outline.curves
            names = choices.get(self.entry("curves")) or next(iter(choices.values()))
            tasks["curves"] = Task(model_tasks.curves, (self._live_call(self.outline, ("run",)), names))
        if self.entry("view") == "data" and self.edits.table:
            tasks |= self._reading_task(self.outline)
        return tasks

    def _reading_task(self, outline: Outline) -> dict[str, Task]:
        try:
            call = self.fit_call(outline.document)
        except TkspecError:  # a field is half typed; Fit will say so
            return {}
        return {"reading": Task(data_tasks.reading, (replace(call, options=_only(call.options, data_tasks.OPTIONS)),))}

    def _slow_tasks(self) -> dict[str, Task]:
        name = self.entry("panel", "diagram")
        if not self.outline or self.entry("view", "model") != "model" or name not in PANELS:
            return {}
        function, forms = PANELS[name]
        return {name: Task(function, (self._live_call(self.outline, forms),))}

    def _live_call(self, outline: Outline, forms: Iterable[str]) -> Call:
        return Call("run", replace(outline.document, values=self.document.values), self.keywords(*forms))

    def _finished(self, name: str) -> None:
        if name == "outline" and self.outline and not self.shown(name).problems:
            written, before = {each.name: each.value for each in self.outline.sliders}, self.edits.draft.moved_from
            self.revise(values=tuple((k, v) for k, v in self.document.values if written.get(k) == before[k]))
            for key in ("fit-fit", "fit-random"):
                if chosen := self.entry(key).strip(","):
                    self.edits.entries[key] = ",".join(each for each in chosen.split(",") if each in written)
        self.changed()


@cache
def _simplest_decline() -> Document:
    """It stands for the models of a guidance, whose columns all have the same names."""
    path = bundled_models()["sfo"]
    return Document(path.name, path.parent, read_text(path, limits.MODEL_FILE_BYTES))


def _only(options: Any, names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
