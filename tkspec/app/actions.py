"""What the page can ask of a workspace: each public method of `Actions` is an event that workbench.js sends."""

from __future__ import annotations

import secrets
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from tkspec import limits
from tkspec.app import fields, model_tasks, result_tasks
from tkspec.app.calls import Document
from tkspec.app.downloads import downloads
from tkspec.app.model_tasks import MODEL_SUFFIXES, Opened
from tkspec.app.result_tasks import Files
from tkspec.app.uploads import files_in
from tkspec.app.workers import Outcome, Task
from tkspec.app.workspace import Draft, Workspace, as_typed
from tkspec.data import read_text
from tkspec.errors import Location, TkspecError
from tkspec.files import bundled, write_text

_KEPT_DRAFTS = 30
_NO_TABLES = (*MODEL_SUFFIXES, ".xml", ".sbml")


def bundled_tables() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.csv"))}


class Actions:
    def __init__(self, workspace: Workspace) -> None:
        self._space, self._edits, self._files = workspace, workspace.edits, workspace.jobs["files"]

    def __call__(self, action: str, arguments: list[Any]) -> None:
        if not action.startswith("_"):
            try:
                getattr(self, action)(*arguments)
            except TkspecError as error:
                self._space.jobs.get(action, self._files).refuse(error.problems)
        self._space.changed()

    def enter(self, name: str, text: str) -> None:
        self._edits.entries[name] = text
        if name.startswith("reading-"):  # the columns may be others now
            self._forget_columns()
        elif name == "fit-guidance":
            self._edits.roles = {k: v for k, v in self._edits.roles.items() if v in ("time", "-", "parent")}

    def type(self, text: str, revision: int) -> None:
        if revision == self._space.revision:
            self._space.type(text)

    def slide(self, name: str, text: str) -> None:
        written = {each.name: each.value for each in self._space.outline.sliders} if self._space.outline else {}
        try:
            value = fields.number(text) if text.strip() else written.get(name)
        except ValueError:
            return  # the page marks the field
        if name in written and value is not None:
            moved = dict(self._space.document.values) | {name: value}
            self._edits.draft = replace(self._edits.draft, moved_from=written)
            self._space.revise(values=tuple((k, v) for k, v in moved.items() if v != written[k]))

    def reset_sliders(self) -> None:
        self._space.revise(values=())

    def write_sliders(self) -> None:
        self._rewrite(Task(model_tasks.with_sliders, (self._space.document,)), "The sliders' values are in the text.")

    def use_estimates(self) -> None:
        if (fit := self._space.result("fit")) and fit.fitted:
            if fit.fitted.folder == self._space.document.folder and fit.fitted.name == self._space.document.name:
                self._replace(replace(self._edits.draft, document=fit.fitted), is_another=False)
            else:
                self._replace(Draft(fit.fitted, saved=""), is_another=True)
            self._space.notice = "The model has the estimates."

    def undo(self) -> None:
        if self._edits.earlier:
            draft, now = self._edits.earlier.pop(), self._space.document
            if draft.file and draft.file == self._edits.draft.file:
                draft = replace(draft, saved=self._edits.draft.saved)
            self._space.show(draft, (draft.document.folder, draft.document.name) != (now.folder, now.name))
            self._space.notice = ""

    def save(self) -> None:
        draft, text = self._edits.draft, self._space.document.text
        if draft.file is None:
            self._offer({draft.document.name: text.encode(errors="replace")})
        else:
            before = read_text(draft.file, limits.MODEL_FILE_BYTES) if draft.file.exists() else None
            if before is not None and as_typed(before) not in (draft.saved, text):
                cause = "the file has changed since it was opened here, so it was not replaced"
                fix = "Download the model to keep this text."
                raise TkspecError(cause, Location(draft.document.name), fix, code="file-changed")
            write_text(draft.file, text.replace("\n", "\r\n") if "\r\n" in (before or "") else text)
            self._space.notice = f"Saved {draft.document.name}."
        self._edits.draft = replace(draft, saved=text)

    def forget_notice(self) -> None:
        self._space.notice = ""

    def upload_failed(self, name: str, answer: list[str] | None) -> None:
        """`answer` is the cause, the fix and the code with which the upload was refused."""
        cause, fix, code = answer or (
            "the browser could not read the file",
            "Close it in other programs.",
            "cannot-read",
        )
        raise TkspecError(cause, Location(name), fix, code=code)

    def dismiss(self) -> None:
        self.forget_notice()
        self._files.refuse(())

    def open_bundled(self, name: str) -> None:
        self._open(Task(model_tasks.open_bundled, (name, self._space.uploads.folder())), None)

    def open_files(self, batch: str, purpose: str) -> None:
        """`purpose` is `model`, `data`, or `parts` for files that the model names."""
        folder = self._space.uploads.folder(batch)
        if not (paths := files_in(folder)):
            raise TkspecError("there is no file to open", fix="Choose one.", code="no-such-file")
        if purpose == "parts" and self._space.takes_files:
            self._rewrite(
                Task(model_tasks.with_files, (self._space.document, folder)), "The files are beside the model."
            )
        elif purpose == "data" and len(paths) == 1 and paths[0].suffix.lower() not in _NO_TABLES:
            self._take_table(paths[0])
        else:
            self._space.clear("import-")
            path = _main_file(paths)
            self._open(Task(model_tasks.open_file, (path, {})), path)

    def import_again(self) -> None:
        if path := self._edits.importing or self._edits.draft.source:
            self._open(Task(model_tasks.open_file, (path, self._space.keywords("import"))), path)

    def open_bundled_table(self, name: str) -> None:
        self._take_table(Path(shutil.copy(bundled_tables()[name], self._space.uploads.folder())))

    def build_model(self) -> None:
        if table := self._edits.table:
            options = {"format": "mosaic", **self._space.keywords("reading", "uptake")}
            self._open(Task(model_tasks.open_file, (table, options)), None, table)

    def match(self, column: str, role: str) -> None:
        """Only one column can be the time."""
        kept = {k: v for k, v in self._edits.roles.items() if k != column and not v == role == "time"}
        self._edits.roles = kept | ({column: role} if role else {})

    def fit(self) -> None:
        if self._edits.table:
            call = self._space.fit_call(self._space.document)
            function = result_tasks.select if call.command == "select" else result_tasks.fit
            self._space.jobs["fit"].start(Task(function, (call,)), self._fitted)

    def sample(self) -> None:
        call = self._space.sample_call()
        self._space.jobs["sample"].start(Task(result_tasks.sample, (call,)), self._sampled)

    def cancel(self, job: str) -> None:
        self._space.jobs[job].cancel()

    def download(self, section: str, name: str) -> None:
        for each in downloads(self._space).get(section, ()):
            if each.name == name and each.task:
                self._start(each.task, self._offer)
            elif each.name == name:
                self._offer({name: each.ready})

    def _start(self, task: Task, then: Callable[[Any], None]) -> None:
        self._space.notice = ""
        self._files.start(task, lambda outcome: None if outcome.problems else then(outcome.value))

    def _offer(self, files: Files) -> None:
        self._space.offered = (secrets.token_hex(8), files)

    def _fitted(self, outcome: Outcome) -> None:
        if not outcome.problems:
            self._edits.entries["sheet"] = "fit"
            self._space.draws = None
            if outcome.value.draws:
                self._space.draws = self._space.uploads.folder() / "draws.csv"
                self._space.draws.write_bytes(outcome.value.draws)

    def _sampled(self, outcome: Outcome) -> None:
        if not outcome.problems and not outcome.value.charts:
            self._edits.entries["summary"] = "table"

    def _open(self, task: Task, source: Path | None, table: Path | None = None) -> None:
        imported = source if source and source.suffix.lower() not in _NO_TABLES else None

        def opened(found: Opened) -> None:
            self._edits.importing = None
            if found.table:
                self._take_table(found.table)
            elif found.document:
                document = replace(found.document, text=as_typed(found.document.text))
                draft = Draft(document, document.text, source=imported, table=table, notes=found.notes)
                self._replace(draft, is_another=True)

        self._edits.importing = imported
        self._start(task, opened)

    def _rewrite(self, task: Task, notice: str) -> None:
        before = self._space.document

        def rewritten(document: Document) -> None:
            if self._space.document == before:  # else the user has gone on typing
                self._replace(replace(self._edits.draft, document=document), is_another=False)
                self._space.notice = notice

        self._start(task, rewritten)

    def _replace(self, draft: Draft, is_another: bool) -> None:
        self._edits.earlier = [*self._edits.earlier[-_KEPT_DRAFTS:], self._edits.draft]
        self._space.show(draft, is_another)

    def _take_table(self, path: Path) -> None:
        self.dismiss()
        self._edits.table, self._edits.importing = path, None
        self._space.clear("reading-", "uptake-")
        self._forget_columns()
        self._space.quick.shown.pop("reading", None)
        self._edits.entries |= {"view": "data", "sheet": "table"}

    def _forget_columns(self) -> None:
        self._edits.roles = {}
        self._space.clear("fit-by", "fit-subject")
        if self._space.entry("fit-weights") not in fields.WEIGHTS:
            self._space.clear("fit-weights")


def _main_file(paths: list[Path]) -> Path:
    """Of a model and its parts, the one that no other names."""
    models = [path for path in paths if path.suffix.lower() in _NO_TABLES]
    texts = {path: path.read_bytes() for path in models}
    named = {path for path in models if any(path.name.encode() in texts[other] for other in models if other != path)}
    return next(iter([path for path in models if path not in named] or models or paths))
