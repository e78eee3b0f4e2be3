"""A Sphinx extension that fills the page `reference` from `tkspec.__all__` and the docstrings."""

from __future__ import annotations

import inspect
import re
from typing import Any

from sphinx.application import Sphinx

import tkspec

_CODE_OR_MARKUP = re.compile(r"`[^`]*`|(?P<markup>[*|]|(?<=\w)_\b)")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _list_names)
    app.connect("autodoc-process-docstring", _keep_as_text, priority=400)  # before napoleon adds markup of its own
    return {"parallel_read_safe": True}


def _list_names(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "reference":
        return
    public = {name: getattr(tkspec, name) for name in sorted(tkspec.__all__)}
    classes = [_class(name, value) for name, value in public.items() if inspect.isclass(value)]
    functions = [_function(name, value) for name, value in public.items() if inspect.isroutine(value)]
    values = [
        f".. py:data:: tkspec.{name}\n   :value: {value!r}" for name, value in public.items() if not callable(value)
    ]
    for title, entries in {"Functions": functions, "Classes": classes, "Constants": values}.items():
        source[0] += "\n\n".join(["", f"## {title}", "```{eval-rst}", *entries, "```\n"])


def _function(name: str, value: Any) -> str:
    """The function with its arguments and their defaults, and the type of its result, which becomes a link."""
    signature = inspect.signature(value)
    arguments = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f".. autofunction:: tkspec.{name}{inspect.Signature(arguments)} -> {signature.return_annotation}"


def _class(name: str, value: type) -> str:
    """The class with its members, apart from those that its docstring has described under `Attributes`."""
    described = re.findall(r"^    (\w+):", (inspect.getdoc(value) or "").partition("Attributes:")[2], re.MULTILINE)
    foreign = [base.__name__ for base in value.__mro__ if not base.__module__.startswith("tkspec")]
    options = ["members:", "undoc-members:", f"inherited-members: {', '.join(foreign)}"]
    if described:
        options.append(f"exclude-members: {', '.join(described)}")
    # The library makes these objects, so their constructors' arguments would only repeat the fields.
    return "\n   :".join([f".. autoclass:: tkspec.{name}()", *options])


def _keep_as_text(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text with `code`. A shape such as (*batch, n) must not be read as emphasis."""
    is_example = False
    for number, line in enumerate(lines):
        is_example = line.lstrip().startswith(">>>") or (is_example and bool(line.strip()))
        if not is_example:
            lines[number] = _CODE_OR_MARKUP.sub(lambda match: f"\\{match[0]}" if match["markup"] else match[0], line)
