"""From a path, a bundled name, text or a dict to a checked `Model`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from tkspec import limits
from tkspec.data import read_text
from tkspec.errors import Location, Message, Problems, TkspecError, either, option, suggest
from tkspec.files import bundled, check_input
from tkspec.spec import from_dict
from tkspec.spec.assembly import assemble
from tkspec.spec.builder import build_model, check_size
from tkspec.spec.dimensions import settle_units
from tkspec.spec.document import read_document
from tkspec.spec.model import Model, Part
from tkspec.spec.parameters import beyond_bounds
from tkspec.spec.pasted_text import pasted_marks
from tkspec.spec.quantities import quantity_in
from tkspec.spec.schema import check_schema
from tkspec.spec.values import check_values

ModelLike = Model | str | os.PathLike[str] | Mapping[str, Any]


class Overrides(Protocol):
    """Parameters' names and values: a dict, or a pandas Series."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.yaml"))}


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """Read and check a model.

    Args:
        source: A path; the name of a bundled model, if no file has that name; or a dict with the keys of a
            model file, in which `tkspec: 1` may be left out.

    Returns:
        The model. Its `text` is the model file, also if it came from a dict.

    Example:
        >>> import tkspec
        >>> tkspec.load("tcm").states
        ('central', 'peripheral')
        >>> tkspec.load({"compartments": {"soil": {"initial": 100}}, "flows": [{"from": "soil", "rate": 0.1}]}).states
        ('soil',)
    """
    if isinstance(source, Mapping):
        return _read(from_dict.model_text(source), from_dict.FILE, None, names_keys=True)
    if not isinstance(source, str | os.PathLike):
        raise TkspecError(
            f"a model cannot be read from the type {type(source).__name__}",
            fix="Give a path, the name of a bundled model, or a dict.",
            code="bad-option",
        )
    path, name = Path(source), str(source)
    if not os.path.lexists(path) or os.path.isdir(path):
        known = bundled_models()
        if name not in known:
            if "\n" in name:
                fix = either("Save it as a file.", "Use tkspec.loads.")
                raise TkspecError("this is a model's text, not a path", fix=fix, code="bad-option")
            fix = "Check the path." if path.suffix or len(path.parts) != 1 else suggest(name, known)
            raise TkspecError("there is no such model file or bundled model", Location(name), fix, code="no-such-file")
        path, name = known[name], f"{name}.yaml"
    return loads(read_text(path, limits.MODEL_FILE_BYTES), file=name, path=path)


def loads(text: str, *, file: str = "<model>", path: Path | None = None) -> Model:
    """Read and check a model from the text of a model file.

    Args:
        text: The YAML text.
        file: What messages call the text.
        path: Where the file would stand. Parts and series are looked for beside it, or else in the working folder.

    Returns:
        The model.

    Example:
        >>> import tkspec
        >>> tkspec.loads("{tkspec: 1, compartments: [gut, blood], flows: [{from: gut, to: blood, rate: 2}]}").states
        ('gut', 'blood')
    """
    return _read(text.removeprefix("\ufeff"), file, path)


def reloaded(model: Model, text: str) -> Model:
    """The model with another text. Its included files are taken as they were when it was read."""
    return _read(text, model.file, model.path, known=model.parts)


def _read(text: str, file: str, path: Path | None, names_keys: bool = False, known: Sequence[Part] = ()) -> Model:
    problems, assembly = Problems(), None
    with problems.gather():
        root = read_document(text, file, problems)
        if names_keys:
            from_dict.name_places(root)
        check_size(root)
        check_schema(root, problems)
        version = root.get("tkspec")
        if (root.get("compartments") or root.get("include")) and not (version and version.problem):
            assembly = assemble(root, path, known, problems)
            check_size(assembly.root)
            model = settle_units(assembly.completed(build_model(assembly.root, text, path, problems)), problems)
            check_values(model, problems)
    if found := assembly.explained(problems.found) if assembly else problems.found:
        raise TkspecError.of(pasted_marks(text, file, found) or found)
    return model


def resolve(model: ModelLike, parameters: Overrides | None = None) -> Model:
    """`model`, loaded if it is not yet, with `parameters` as its new defaults and checked again."""
    loaded = model if isinstance(model, Model) else load(model)
    for file in _files_of(loaded):
        check_input(file)
    overrides = {} if parameters is None else _as_dict(parameters)
    if not overrides:
        return loaded
    changed, problems = dict(loaded.parameters), Problems()
    for name, given in overrides.items():
        if name not in changed:
            problems.add(f"unknown parameter '{name}'", fix=suggest(str(name), changed), code="unknown-name")
        elif isinstance(given, str):
            with problems.gather():
                changed[name] = replace(changed[name], value=quantity_in(loaded, name, given))
        elif not math.isfinite(value := from_dict.as_float(given)):
            problems.add(f"the parameter '{name}' must be one finite number, not {given!r}", code="bad-option")
        else:
            changed[name] = replace(changed[name], value=value)
    beyond = (
        Message(f"{name} is set to {changed[name].value:g}, {fault}", changed[name].location, code="beyond-bounds")
        for name in overrides.keys() & changed.keys()
        if (fault := beyond_bounds(changed[name]))
    )
    loaded = replace(loaded, parameters=changed, warnings=(*loaded.warnings, *sorted(beyond, key=str)))
    check_values(loaded, problems)
    problems.raise_if_any()
    return loaded


def _files_of(model: Model) -> list[str | Path]:
    """The files that a model was read from: its own, those that it includes, and those that hold its series."""
    tables = {each.values[0].location.file for each in model.all_series()} - {model.file}
    return [*filter(None, [model.path]), *(part.path for part in model.parts), *tables]


def _as_dict(parameters: Overrides) -> dict[str, Any]:
    if not hasattr(parameters, "items"):
        raise TkspecError(
            f"{option('parameters')} must map names to values", fix="For example: {'k2': 4}", code="bad-option"
        )
    found = {}
    for name, value in parameters.items():
        if name in found:
            raise TkspecError(f"the parameter '{name}' is given twice", fix="Keep one of the two.", code="bad-option")
        found[name] = value
    return found
