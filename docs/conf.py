"""Sphinx's settings for the manual: `sphinx-build -W docs build/manual`."""

import sys
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parent / "site"), str(Path(__file__).parents[1])]

project = html_title = "tkspec"
copyright = "the tkspec authors"

# The sidebar. A page that is not named here is listed under "More".
manual_navigation = {
    "Getting started": ["tutorial", "workbench"],
    "Worked studies": ["study-fish", "study-soil", "study-dosimetry", "study-pbtk"],
    "Models": ["format", "units", "parts", "gets", "sbml"],
    "Predictions": ["endpoints", "dosimetry", "populations", "identifiability"],
    "Data and fits": ["data-files", "records", "fitting", "errors", "bayes", "mixed-effects", "selection"],
    "Reference": ["commands", "python", "reference"],
    "Accuracy and speed": ["numerics", "limits", "validation", "benchmarks"],
    "Development": ["architecture", "extending", "testing"],
}

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual_pages", "manual_reference"]
source_suffix = {".md": "markdown"}

# Only what a plain Markdown viewer shows too.
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4

default_role = "literal"  # docstrings mark code as Markdown does
autodoc_member_order = "bysource"
# The docstrings say in words what the annotations would say with internal names.
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_domain_indices = False
html_show_sphinx = False
