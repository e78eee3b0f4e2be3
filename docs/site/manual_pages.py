"""A Sphinx extension that makes a site of plain Markdown pages: the home page, the sidebar and the last check."""

from __future__ import annotations

from pathlib import Path

from manual_links import faults, seen_from_docs
from pygments.lexers import BashLexer, TextLexer
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("manual_navigation", {}, "env")
    for kind, lexer in {"output": TextLexer, "csv": TextLexer, "console": BashLexer}.items():
        app.add_lexer(kind, lexer)
    app.connect("env-get-outdated", _always_read)
    app.connect("source-read", _write_home_page)
    app.connect("build-finished", _check_site)
    return {"parallel_read_safe": True}


def _always_read(app: Sphinx, env: BuildEnvironment, *_: set[str]) -> set[str]:
    """Sphinx warns only about the pages that it reads, so a second build would pass over the faults of the first."""
    return env.found_docs


def _write_home_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    sections = app.config.manual_navigation
    listed = {page}.union(*sections.values())
    text = seen_from_docs((app.srcdir.parent / "README.md").read_text(encoding="utf-8"))
    for caption, pages in (sections | {"More": sorted(app.env.found_docs - listed)}).items():
        if pages:
            text += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])
    source[0] = text


def _check_site(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        for fault in faults(Path(app.outdir)):
            logging.getLogger(__name__).warning(fault)
