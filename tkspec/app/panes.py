"""All that the page shows of a workspace. A session sends the page whatever differs from the last time."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from tkspec.app import fields
from tkspec.app.data_tasks import Reading
from tkspec.app.downloads import downloads
from tkspec.app.workspace import PANELS, Workspace
from tkspec.data.record_layout import ITEMS
from tkspec.errors import TkspecError, printable

State = dict[str, dict[str, Any]]
_FLAG = re.compile(r"(?<![\w-])(?:--[a-z]+(?:-[a-z]+)*|-n(?= ))")
_SEARCHED_SLIDERS = 12


def _worded(text: object) -> Markup:
    """A message's text. Each flag in it becomes a link to the field that has taken its place."""

    def link(found: re.Match[str]) -> str:
        label = fields.LABELS.get(found[0])
        return f'<button type="button" class="goto" data-goto="{found[0]}">{label}</button>' if label else found[0]

    return Markup(_FLAG.sub(link, str(escape(printable(str(text))))))


def _plain(value: float) -> str:
    return repr(value).removesuffix(".0")


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters |= {"worded": _worded, "plain": _plain}
_MACROS: Any = _ENVIRONMENT.get_template("panes.html.j2").module


def state_of(space: Workspace) -> State:
    """`html`, `charts`, `options` and `entries` go by the id of an element. A flag shows what has its `data-when`."""
    state: State = {"html": {}, "charts": {}, "options": {}, "flags": dict.fromkeys(space.conditions(), True)}
    _model(space, state)
    _data(space, state)
    _jobs(space, state)
    if space.entry("view") == "downloads":
        state["html"]["downloads"] = _MACROS.downloads(downloads(space))
    state["entries"] = dict.fromkeys([*fields.FIELDS, "curves"], "") | space.edits.entries
    draft, failure = space.edits.draft, space.shown("outline").problems
    state["page"] = {
        "workspace": space.id,
        "editor": {"text": draft.document.text, "revision": space.revision},
        "faulty": [
            each.location.line for each in failure if each.location and each.location.file == draft.document.name
        ],
        "model": f"{draft.document.folder.name}/{draft.document.name}",
        "title": draft.document.name,
        "download": f"download/{space.id}/{space.offered[0]}",
        "flags": sorted(name for name, holds in state.pop("flags").items() if holds),
    }
    return state


def _messages(space: Workspace, *groups: tuple[str, Any]) -> str:
    """Each group is a kind and its messages. A path is given from the model's folder."""
    shown = _MACROS.messages([(kind, each) for kind, group in groups for each in group], space.document.name)
    return str(shown).replace(str(escape(f"{space.document.folder}{os.sep}")), "")


def _model(space: Workspace, state: State) -> None:
    html, flags, draft, outline = state["html"], state["flags"], space.edits.draft, space.outline
    checked, curves, pending = (
        space.shown("outline"),
        space.shown("curves"),
        space.quick.pending() | space.slow.pending(),
    )
    errors = checked.problems or curves.problems
    warnings = (*outline.warnings, *(curves.value.warnings if curves.value else ())) if outline and not errors else ()
    html["verdict"] = _messages(
        space,
        ("error", errors),
        ("sound", [outline.summary] if outline and not errors else ()),
        ("warning", warnings),
    )
    notes = _messages(space, ("note", () if errors else draft.notes))
    html["import-notes"] = _MACROS.folded(len(draft.notes), notes) if notes and len(draft.notes) > 2 else notes
    sliders = outline.sliders if outline else ()
    html["sliders"] = _MACROS.sliders(sliders) if outline else ""
    moved = dict(space.document.values)
    state["sliders"] = {each.name: _plain(moved.get(each.name, each.value)) for each in sliders}
    state["options"]["curves"] = [(label, label) for label in outline.curves] if outline else []
    state["charts"]["curves"] = curves.value.charts if curves.value else []
    for name in PANELS:
        shown = space.shown(name)
        pane = None if shown.problems else shown.value
        html[name] = _messages(space, ("error", shown.problems), ("warning", pane.warnings if pane else ()))
        html[name] += pane.html if pane else ""
    compared = space.shown("comparison")
    state["charts"]["errors"] = compared.value.charts if compared.value and not compared.problems else []
    flags |= {f"awaits-{name}": True for name in pending}
    flags |= {
        "stale-curves": bool(errors and curves.value),
        "stale-panel": bool(checked.problems and outline),
        "timeless": bool(outline and not outline.has_time),
        "moved": bool(moved),
        "no-sliders": bool(outline and not sliders),
        "many-sliders": len(sliders) > _SEARCHED_SLIDERS,
        "edited": draft.document.text != draft.saved,
        "lacks-file": space.takes_files and any(each.code == "no-such-file" for each in errors),
        "imported": bool(space.edits.importing or draft.source),
        "has-earlier": bool(space.edits.earlier),
        "uniform": bool(outline and not any(each.varies for each in sliders)) and "drawn" in flags,
    }


def _data(space: Workspace, state: State) -> None:
    html, flags, edits, outline = state["html"], state["flags"], space.edits, space.outline
    shown = space.shown("reading")
    reading = None if shown.problems else shown.value
    is_matched = bool(reading and {*reading.states, *reading.outputs} & {*reading.roles.values()})
    is_written = bool(edits.table) and edits.draft.table == edits.table
    is_offered = bool(reading and reading.is_bioaccumulation)
    needs_model = is_offered and not is_matched and "own-model" in flags
    problems = shown.problems or (reading.problems if reading and not needs_model else ())
    html["table-name"] = _MACROS.table_name(edits.table.name, reading) if edits.table else ""
    html["columns"] = _MACROS.columns(shown.value, edits.roles, ITEMS) if shown.value else ""
    html["reading"] = _messages(
        space,
        ("error", problems if outline else space.shown("outline").problems),
        ("warning", reading.warnings if reading else ()),
        ("note", dict.fromkeys([*(edits.draft.notes if is_written else ()), *(reading.notes if reading else ())])),
    )
    html["cells"], state["charts"]["points"] = (reading.html, reading.charts) if reading else ("", [])
    _fit_choices(space, state, shown.value)
    flags |= {
        "has-table": bool(edits.table),
        "no-table": not edits.table,
        "bioaccumulation": is_offered,
        "unwritten": not is_written,
        "written-for-another": bool(edits.draft.table) and not is_written,
        "has-columns": bool(shown.value),
        "can-fit": bool(shown.value) and not needs_model,
        "observed": bool(outline and outline.has_observations)
        and "least-squares" in flags
        and not space.entry("fit-weights"),
    }


def _fit_choices(space: Workspace, state: State, reading: Reading | None) -> None:
    """What is chosen stays among the choices, or the form would hide an option that is in force."""
    roles, used = (
        (reading.roles, {"time", *reading.states, *reading.outputs, *ITEMS} - {"ID"}) if reading else ({}, set())
    )
    free = [each for each in (space.outline.sliders if space.outline else ()) if each.name not in roles.values()]
    for name, field in fields.FIELDS.items():
        if field.kind == "names":
            default = [each.name for each in free if field.keyword == "fit" and not each.is_fixed]
            state["html"][name] = _MACROS.names(free, space.entry(name).split(",") if space.entry(name) else default)
    spare = [column for column, role in roles.items() if role not in used]
    numeric = [column for column in spare if reading and column in reading.numeric]
    weights = {"": "none", **(fields.WEIGHTS if "least-squares" in state["flags"] else {})}
    weights |= {
        each: f"sd in {each}" for each in (*numeric, space.entry("fit-weights")) if each and each not in fields.WEIGHTS
    }
    if any("sd" in column.casefold() for column in numeric):
        weights["sd"] = "each series' own sd"
    state["options"]["fit-weights"] = list(weights.items())
    by = {each: each for each in (*spare, space.entry("fit-by")) if each}
    state["options"]["fit-by"] = [("", "no, one for all"), *by.items()]
    subjects = {each: each for each in (*spare, space.entry("fit-subject")) if each}
    state["options"]["fit-subject"] = [("", "detect"), *subjects.items()]


def _jobs(space: Workspace, state: State) -> None:
    html, flags = state["html"], state["flags"]
    state["progress"] = {name: job.share for name, job in space.jobs.items()}
    for name, job in space.jobs.items():
        flags |= {f"{name}-runs": job.is_running, f"{name}-rests": not job.is_running}
        flags[f"{name}-cancelled"] = job.was_cancelled
        html[f"{name}-problems"] = _messages(space, ("error", job.shown.problems))
    for name in ("fit", "sample"):
        result = space.result(name)
        html[f"{name}-warnings"] = _messages(space, ("warning", result.warnings if result else ()))
        html[f"{name}-result"] = result.findings if result else ""
        html[f"{name}-details"] = result.details + _messages(space, ("note", result.notes)) if result else ""
        state["charts"][name] = result.charts if result else []
        flags |= {f"has-{name}": bool(result), f"no-{name}": not result, f"stale-{name}": _is_stale(space, name)}
    fit = space.result("fit")
    state["charts"]["posteriors"] = fit.posteriors if fit else []
    html["fit-actions"] = _MACROS.fit_actions(downloads(space)["fit"][:2], fit.fitted) if fit else ""
    flags["many-fits"] = bool(fit and len(fit.charts) > 2)
    html["notice"] = str(escape(space.notice))
    flags["has-toast"] = bool(space.notice or space.jobs["files"].is_running or space.jobs["files"].shown.problems)


def _is_stale(space: Workspace, job: str) -> bool:
    """Whether the model, the table or an option has changed since. Taking the estimates over is no such change."""
    if not (result := space.result(job)):
        return False
    try:
        call = space.fit_call(space.document) if job == "fit" else space.sample_call()
    except TkspecError:
        return True
    return call not in (result.call, replace(result.call, document=result.fitted or result.call.document))
