"""`report`: one self-contained HTML page about a model."""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Unpack

import jinja2
from matplotlib.figure import Figure

from tkspec.compiler import derive
from tkspec.data import DataLike, Source, Table
from tkspec.endpoints.analyze import analyze
from tkspec.errors import TkspecError, option
from tkspec.files import PathLike, check_input, digest, format_for, guarding, write_text
from tkspec.fitting import Fit, fit
from tkspec.fitting.options import FitOptions
from tkspec.reporting import assessments, comparisons, curves, derivations, drawing, figures, fit_page, fit_plots
from tkspec.reporting.blocks import Block, Heading, Notes, Text
from tkspec.reporting.diagram import flow_graph
from tkspec.reporting.markup import as_html
from tkspec.reporting.structure_page import structure_sections
from tkspec.simulation.run import run
from tkspec.simulation.time_grid import Duration, Times
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides
from tkspec.verification.compare import compare
from tkspec.version import __version__

_DRAWN_STATES = 100


def report(
    model: ModelLike,
    data: DataLike | None = None,
    output: PathLike | None = None,
    *,
    parameters: Overrides | None = None,
    times: Times = None,
    until: Duration | None = None,
    s_coefficients: Source | None = None,
    **fitting: Unpack[FitOptions],
) -> str:
    """Write one self-contained HTML page about a model: its mathematics, curves, endpoints and identifiability.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        data: Measurements, as for `fit`. The page then leads with the fit's endpoints, and describes the fitted model.
        output: A file to write the page to. It may not be one that the model or the data come from.
        parameters: Values that replace the model's own.
        times: The times of the curves: numbers, or text such as `"0:10:0.5"`. The default is the model's own.
        until: Where the endpoints' integrals and searches end, as for `analyze`.
        s_coefficients: A table of S coefficients, as for `analyze`. It adds equivalent and effective doses.
        **fitting: Keywords of `fit`, such as `weights`.

    Returns:
        The page's text.

    Example:
        >>> import tkspec
        >>> page = tkspec.report("sfo", output="sfo.html")
        >>> "Endpoints" in page
        True
    """
    format_for(output, ["html"])
    with guarding(output):
        if isinstance(data, Table):
            check_input(data.path)
        text = _page(resolve(model, parameters), data, times, fitting, until, s_coefficients)
    if output is not None:
        write_text(output, text)
    return text


def _page(
    given: Model,
    data: DataLike | None,
    times: Times,
    fitting: FitOptions,
    until: Duration | None,
    s_coefficients: Source | None,
) -> str:
    described, fitted, findings = given, None, ""
    sections = {}
    if data is not None:
        described, fitted, findings, sections["Fit"] = _fit(given, data, fitting)
    elif fitting:
        raise TkspecError(
            f"{option(next(iter(fitting)))} is an option of the fit",
            fix="Give the data too.",
            code="conflicting-options",
        )
    remarks = [] if described is given else ["Fitted parameters have their estimates, here and below."]
    if fitted:
        described, of_dose = fit_page.described_model(described, fitted)
        remarks += of_dose
    derived = derive(described)
    graph = flow_graph(derived.system)
    if described.parameters:
        _, table, *rest = derivations.parameter_blocks(described)
        sections = {"Parameters": as_html([table, Notes(_overrides(given) + remarks), *rest])} | sections
    if given.looked_up:
        sections["Nuclide data"] = as_html([Notes(given.looked_up)])
    sections["Mathematics"] = as_html(derivations.mathematics(derived), deeper=1)
    if not described.time_integrated:
        result = run(described, times)
        sections["Curves"] = _picture(curves.simulation_figure(result), "Curves") + as_html([Notes(result.warnings)])
    # What the user has asked for must not go missing without an error.
    is_asked = until is not None or s_coefficients is not None
    endpoints = partial(_endpoints, described, until, s_coefficients)
    sections["Endpoints"] = endpoints() if is_asked else _or_reason(endpoints)
    if data is not None or s_coefficients is not None:  # the reader has come for the numbers
        sections["Mathematics"] = sections.pop("Mathematics")
    for title, blocks in structure_sections(described, fitted, times):
        sections[title] = _or_reason(partial(_deeper, blocks))
    if not described.time_integrated:
        sections["Symbolic against numeric"] = _or_reason(lambda: _comparison(described, times))
    return _template().render(
        title=given.name,
        heading=as_html([Heading(given.name), *derivations.about(given)]),
        findings=findings,
        diagram=drawing.as_svg(graph) if graph.compartments <= _DRAWN_STATES else "",
        has_events=bool(given.events),
        decays=given.decay is not None,
        sections=sections,
        file=Path(given.file).name,
        text=given.text,
        digest=digest(given.text),
        parts=[(part.name, part.text, digest(part.text)) for part in given.parts],
        version=__version__,
    )


def _fit(model: Model, data: DataLike, options: FitOptions) -> tuple[Model, Fit, str, str]:
    """The model to describe, a fit, the findings that lead the page, and the details.

    Fits by group have no one model. The first of them then stands for all.
    """
    result = fit(model, data, **options)
    picture = _picture(fit_plots.fit_figure(result), "The fit and its residuals")
    findings, details = (as_html(each(result), deeper=1) for each in (fit_page.leading_blocks, fit_page.detail_blocks))
    described, one = (result.model, result) if isinstance(result, Fit) else (model, next(iter(result.fits.values())))
    return described, one, findings, details + picture


def _deeper(blocks: Callable[[], list[Block]]) -> str:
    return as_html(blocks(), deeper=1)


def _endpoints(model: Model, until: Duration | None, s_coefficients: Source | None) -> str:
    return as_html(assessments.assessment_blocks(analyze(model, until=until, s_coefficients=s_coefficients)), deeper=1)


def _comparison(model: Model, times: Times) -> str:
    result = compare(model, times)
    return as_html(comparisons.comparison_blocks(result)) + _picture(curves.comparison_figure(result), "Errors")


def _or_reason(section: Callable[[], str]) -> str:
    """A model that runs still gets its page where one analysis is past its limits."""
    try:
        return section()
    except TkspecError as error:
        return as_html([Text(f"This part is missing: {error.problems[0].message}.")])


def _overrides(model: Model) -> list[str]:
    return [
        f"{name} was set to {parameter.value:.10g}; the model's text has {parameter.written:.10g}."
        for name, parameter in model.parameters.items()
        if parameter.value != parameter.written
    ]


def _picture(figure: Figure, description: str) -> str:
    # As an image, a figure's own styles and ids cannot touch the page or another figure.
    content = base64.b64encode(figures.as_svg(figure).encode()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template("page.html.j2")
