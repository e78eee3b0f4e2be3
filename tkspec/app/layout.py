"""The parts of the page that never change. `panes` fills the rest, and static/workbench.js says what `data-*` does."""

from __future__ import annotations

import json
from collections.abc import Mapping

import yaml
from htmltools import Tag, TagAttrs, TagChild, tags
from shiny import ui

from tkspec.app.actions import bundled_tables
from tkspec.app.calls import flag_of
from tkspec.app.fields import FORMS, Field
from tkspec.spec import bundled_models
from tkspec.spec.document import LOADER

_ICON = (
    "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'>"
    "<path d='M1 14Q3 3 8 2Q9 13 15 14' fill='none' stroke='%2324588c' stroke-width='2'/></svg>"
)


def page() -> Tag:
    head = [
        tags.link(rel="icon", href=_ICON),
        tags.link(rel="stylesheet", href="static/workbench.css"),
        tags.script(src="plotly/plotly.min.js", defer=True),
        tags.script(src="static/workbench.js", type="module"),
    ]
    views = ui.navset_underline(
        ui.nav_control(tags.h1("tkspec")),
        ui.nav_panel("Model", _model_view(), value="model"),
        ui.nav_panel("Data", _data_view(), value="data"),
        ui.nav_panel("Population", _population_view(), value="population"),
        ui.nav_panel("Downloads", _downloads_view(), value="downloads"),
        ui.nav_spacer(),
        ui.nav_control(tags.span(id="title"), _when("edited", tags.span("not saved", class_="hint"))),
        id="view",
    )
    gone = tags.div(
        "The connection to the workbench has ended. If it is still running, reload this page. ",
        tags.button("Download the model's text", type="button", id="rescue", class_="btn btn-sm btn-light"),
        id="gone",
        role="alert",
        hidden=True,
    )
    quiet = ui.busy_indicators.use(spinners=False, pulse=False)
    return ui.page_bootstrap(ui.head_content(*head), gone, tags.main(views), _toast(), quiet, title="tkspec", lang="en")


def _model_view() -> Tag:
    described = {name: yaml.load(path.read_bytes(), LOADER)["description"] for name, path in bundled_models().items()}
    editor = ui.input_code_editor(
        "editor", language="yaml", word_wrap=True, tab_size=2, height="100%", data_shiny_no_bind_input=True
    )
    importing = tags.details(
        tags.summary("Options of the import"), _form("import"), _button("Import again", "import_again"), open=True
    )
    text = tags.section(
        _row(
            _menu("Start from a bundled model…", "open_bundled", {k: f"{k}: {v}" for k, v in described.items()}),
            _chooser("Open or import…", "model"),
            _button("Save", "save"),
            _when("has-earlier", _button("Back", "undo", title="Return to the text before the last replacement")),
        ),
        _when("imported", importing),
        editor,
        tags.div(
            _pane("verdict", role="status"),
            _pane("import-notes"),
            _when("lacks-file", _chooser("Add the files that the model names…", "parts")),
            class_="verdict",
            tabindex=-1,
        ),
        class_="text",
        aria_label="The model's text",
    )
    curves = tags.section(
        _row(
            tags.select(id="curves", class_="form-select form-select-sm", aria_label="Curves", data_entry=True),
            _form("run"),
            _scales("curves"),
        ),
        _when(
            "timeless", tags.p("This model is integrated over time. It has endpoints, but no curves.", class_="hint")
        ),
        _charts("curves", data_dim="stale-curves awaits-curves"),
        _when("stale-curves", tags.span("Stale: the last result without errors", class_="stale")),
        class_="box curves",
        aria_label="Curves",
    )
    search = tags.input(id="search", type="search", placeholder="Find a parameter", aria_label="Find a parameter")
    sliders = tags.section(
        _when("many-sliders", search.add_class("form-control form-control-sm")),
        _pane("sliders"),
        _when("moved", _row(_button("Write into the text", "write_sliders"), _button("Reset", "reset_sliders"))),
        class_="box sliders",
        aria_label="Parameters",
    )
    return tags.div(text, curves, sliders, _panels(), class_="view model")


def _panels() -> Tag:
    def panel(title: str, name: str, *before: TagChild, after: TagChild = None) -> ui._navs.NavPanel:
        shown = tags.div(_pane(name), after, data_dim=f"stale-panel awaits-{name}")
        return ui.nav_panel(
            title, *before, _when(f"awaits-{name}", tags.p("Working…", class_="working")), shown, value=name
        )

    enlarge = tags.button("Enlarge", type="button", id="enlarge", class_="btn btn-sm btn-link", aria_pressed="false")
    tabs = ui.navset_underline(
        panel("Diagram", "diagram"),
        panel("Closed forms", "mathematics"),
        panel("Endpoints", "endpoints", _form("analyze")),
        panel("Values", "values"),
        panel("Symbolic against numeric", "comparison", after=_charts("errors")),
        ui.nav_spacer(),
        ui.nav_control(_when("stale-panel", tags.span("Stale", class_="stale")), enlarge),
        id="panel",
    )
    return tags.section(tabs, class_="box panels tabbed", aria_label="About the model")


def _data_view() -> Tag:
    paste = tags.textarea(id="paste", rows=1, placeholder="Paste here", aria_label="Paste cells here")
    source = tags.div(
        _pane("table-name"),
        _row(
            _chooser("Choose a table…", "data"),
            _menu("Bundled…", "open_bundled_table", {name: name for name in bundled_tables()}),
            paste.add_class("form-control form-control-sm"),
        ),
        _when("has-table", tags.details(tags.summary("How to read it"), _form("reading"))),
    )
    uptake = tags.details(
        tags.summary("Bioaccumulation test"),
        tags.p("Say when uptake ended, and the model is written for you."),
        _when("written-for-another", tags.p("The open model was written for another table.", class_="stale")),
        _form("uptake", submits="build_model"),
        _button("Write the model", "build_model", style="btn-primary"),
        class_="offer",
        data_open="unwritten",
    )
    columns = tags.div(tags.h2("Columns"), _pane("columns"))
    observed = tags.p("The model has observations, so without weights this is a fit by likelihood.", class_="hint")
    fitting = tags.div(tags.h2("Fit"), _form("fit", submits="fit"), _when("observed", observed))
    parts = (_when("bioaccumulation", uptake), _when("has-columns", columns), _when("can-fit", fitting))
    form = tags.div(source, *parts, class_="scrolls")
    side = tags.section(
        form, _when("can-fit fit-runs", _starter("Fit", "fit")), class_="box side", aria_label="Table and options"
    )
    empty = tags.div(
        tags.h2("Drop a table here"),
        tags.p("An Excel workbook, a CSV file or cells from the clipboard, with a column of times."),
        tags.p("It stays on this computer."),
        class_="empty",
    )
    table = tags.div(_pane("reading", role="status"), _pane("cells"), _scales("points"), _charts("points"))
    fit = _result(
        "fit",
        "Choose a table, and press Fit.",
        _row(_pane("fit-actions"), _scales("fit")),
        _pane("fit-warnings"),
        _charts("fit"),
        _pane("fit-result"),
        _charts("posteriors"),
        _pane("fit-details"),
    )
    tabs = ui.navset_underline(
        ui.nav_panel("As it was read", _when("no-table", empty), _when("has-table", table), value="table"),
        ui.nav_panel("Fit", fit, value="fit"),
        id="sheet",
    )
    return tags.div(side, tags.section(tabs, class_="box tabbed", aria_label="Results"), class_="view split")


def _population_view() -> Tag:
    uniform = tags.p(
        "No parameter has a distribution yet. In the model's text, give one like this: ",
        tags.code("k2: {value: 5, distribution: {lognormal: {gsd: 1.3}}}"),
        class_="offer",
    )
    form = tags.div(_when("uniform", uniform), _form("sample", submits="sample"), class_="scrolls")
    side = tags.section(form, _starter("Simulate", "sample"), class_="box side", aria_label="Options")
    empty = "Press Simulate to draw individuals from the parameters' distributions."
    bands = _result("sample", empty, _pane("sample-warnings"), _scales("sample"), _charts("sample"))
    tabs = ui.navset_underline(
        ui.nav_panel("Bands", bands, value="bands"),
        ui.nav_panel(
            "Endpoints", _result("sample", empty, _pane("sample-result"), _pane("sample-details")), value="table"
        ),
        id="summary",
    )
    return tags.div(side, tags.section(tabs, class_="box tabbed", aria_label="Results"), class_="view split")


def _downloads_view() -> Tag:
    hint = "Each command writes the same file in a terminal. Run it in the folder that the matching .zip unpacks to."
    return tags.div(tags.p(hint, class_="hint"), _pane("downloads"), class_="view downloads")


def _result(job: str, empty: str, *parts: TagChild) -> Tag:
    stale = _when(f"stale-{job}", tags.p("Stale: the model, the data or an option has changed since.", class_="stale"))
    shown = tags.div(stale, *parts, class_="result", data_dim=f"{job}-runs")
    return tags.div(_when(f"no-{job}", tags.div(tags.p(empty), class_="empty")), _when(f"has-{job}", shown))


def _starter(title: str, job: str) -> Tag:
    return tags.div(
        _pane(f"{job}-problems", role="alert"),
        _row(
            _button(title, job, id=f"{job}-start", style="btn-primary", data_disabled=f"{job}-runs"),
            _when(f"{job}-runs", _progress(job)),
            _when(f"{job}-cancelled", tags.span("Cancelled.", class_="hint", role="status")),
        ),
        class_="starter",
    )


def _progress(job: str) -> Tag:
    bar = tags.progress(id=f"{job}-progress", max=1, aria_label="Progress")
    return _row(bar, _button("Cancel", "cancel", job, id=f"{job}-cancel"))


def _toast() -> Tag:
    close = _button("Close", "dismiss", style="btn-link")
    said = tags.div(_pane("notice"), _pane("files-problems"), role="status")
    return _when(
        "has-toast", tags.aside(said, _when("files-runs", _progress("files")), _when("files-rests", close), id="toast")
    )


def _form(form: str, submits: str | None = None) -> Tag:
    """Enter in a field does what `submits` names."""
    usual, rare = ([_field(form, each) for each in FORMS[form] if each.is_rare == kind] for kind in (False, True))
    more = tags.details(tags.summary("More options"), tags.div(*rare, class_="form")) if rare else None
    return tags.div(*usual, more, class_=f"form form-{form}", data_submits=submits)


def _field(form: str, field: Field) -> Tag:
    name = f"{form}-{field.keyword}"
    marks: TagAttrs = {
        "id": name,
        "data-entry": True,
        "data-shiny-no-bind-input": True,
        "data-flag": flag_of(field.keyword),
    }
    if field.kind == "check":
        shown = tags.label(tags.input(marks, type="checkbox"), f" {field.label}", class_="whole")
    elif field.kind == "names":
        shown = tags.fieldset(
            tags.legend(field.label),
            tags.div(marks, class_="names", data_none="," if field.keyword == "fit" else ""),
            class_="whole",
        )
    else:
        choices = (tags.option(text, value=value) for value, text in field.choices.items())
        if field.kind == "select":
            control = tags.select(marks, *choices, class_="form-select form-select-sm")
        else:
            control = tags.input(
                marks, placeholder=field.hint, autocomplete="off", class_="form-control form-control-sm"
            )
        shown = tags.div(tags.label(field.label, for_=name), control, class_="field")
    return _when(field.when, shown) if field.when else shown


def _when(flag: str, tag: Tag) -> Tag:
    tag.attrs.update({"data-when": flag, "hidden": True})
    return tag


def _row(*children: TagChild) -> Tag:
    return tags.div(*children, class_="tools")


def _pane(name: str, role: str | None = None) -> Tag:
    return tags.div(id=name, class_="pane", role=role)


def _charts(name: str, data_dim: str | None = None) -> Tag:
    return tags.div(id=f"charts-{name}", class_="charts", data_dim=data_dim)


def _scales(name: str) -> Tag:
    boxes = (
        tags.label(tags.input(type="checkbox", id=f"{name}-{axis}", data_scale=name), f" {text}")
        for axis, text in (("logX", "log time"), ("logY", "log values"))
    )
    return tags.div(*boxes, class_="scales")


def _button(text: str, action: str, *arguments: str, style: str = "btn-outline-primary", **attributes: str) -> Tag:
    marks = {"data-action": action, "data-arguments": json.dumps(arguments)}
    return tags.button(text, {**marks, **attributes}, type="button", class_=f"btn btn-sm {style}")


def _menu(title: str, action: str, choices: Mapping[str, str]) -> Tag:
    items = (tags.li(_button(text, action, name, style="dropdown-item")) for name, text in choices.items())
    opener = tags.button(title, type="button", class_="btn btn-sm btn-outline-primary", data_bs_toggle="dropdown")
    opener.attrs.update({"aria-expanded": "false", "data-bs-popper-config": json.dumps({"strategy": "fixed"})})
    return tags.div(opener, tags.ul(*items, class_="dropdown-menu"), class_="dropdown")


def _chooser(title: str, purpose: str) -> Tag:
    files = tags.input(
        type="file",
        data_shiny_no_bind_input=True,
        id=f"{purpose}-files",
        multiple=purpose != "data",
        data_purpose=purpose,
        hidden=True,
    )
    return tags.div(
        tags.button(title, type="button", class_="btn btn-sm btn-outline-primary", data_chooses=True), files
    )
