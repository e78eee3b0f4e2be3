"""The `comp` package: submodels written out into one model, by libsbml.

libsbml would open whatever an external model names. So each reference is taken out of its document as soon as that
is read, and is followed here. What libsbml flattens is one document that holds every definition itself.
"""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import libsbml

from tkspec.errors import Location, Message, TkspecError, suggest
from tkspec.files import check_reach, read_bytes
from tkspec.formats.sbml.screening import MEND
from tkspec.formats.sbml.sources import BYTES, Sources

FILES = 100
DEPTH = 20
# With every submodel written out. libsbml's time grows with the square of each.
SUBMODELS = 500
ELEMENTS = 50_000


class _External(NamedTuple):
    source: str
    model: str
    md5: str
    location: Location


@dataclass(eq=False)
class _File:
    path: str
    root: Any
    models: dict[str, Any]
    externals: dict[str, _External]


class _Size(NamedTuple):
    submodels: int
    elements: int
    characters: int
    depth: int


def flatten(root: Any, path: str, sources: Sources) -> list[Message]:
    """Replace the model of `root` by its flat form, if it has submodels. Returns notes for the user."""
    if root.getPlugin("comp") is None:
        return []
    assembly = _Assembly(root, path, sources)
    if not _submodels(root.getModel()):
        return []
    assembly.gather()
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it refuses files for faults that no result depends on
    options.addOption("abortIfUnflattenable", "none")  # the screening has let only descriptive packages pass
    root.getErrorLog().clearLog()
    status = root.convert(options)
    root.getErrorLog().removeAll(libsbml.CompModelFlatteningFailed)  # it only announces the faults that follow
    sources.report_faults(root)
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise TkspecError("libsbml cannot flatten the submodels", Location(path), MEND, code="invalid-sbml")
    return assembly.notes


class _Assembly:
    def __init__(self, root: Any, path: str, sources: Sources) -> None:
        self.sources = sources
        self.files: dict[str, _File] = {}
        self.main = self.enter(root, path)
        self.notes: list[Message] = []
        self.found: dict[tuple[_File, str], tuple[Any, _Size]] = {}  # each model's copy, and its size when flat

    def enter(self, root: Any, path: str) -> _File:
        file = self.files[os.path.realpath(path)] = _File(path, root, {}, {})
        if root.getModel() is not None:
            file.models[root.getModel().getId()] = root.getModel()
        if (comp := root.getPlugin("comp")) is None:
            return file
        for each in [*comp.getListOfModelDefinitions(), *comp.getListOfExternalModelDefinitions()]:
            key, where = each.getId(), self.sources.locate(each)
            if key in file.models or key in file.externals:
                raise TkspecError(f"duplicate model id '{key}'", where, "Rename one of the two.", code="invalid-sbml")
            if each.getElementName() == "externalModelDefinition":
                file.externals[key] = _External(each.getSource(), each.getModelRef(), each.getMd5(), where)
            else:
                file.models[key] = each
        comp.getListOfExternalModelDefinitions().clear()
        return file

    def gather(self) -> None:
        """Give the main document a copy of each model that it uses, and no other."""
        model = self.main.root.getModel()
        self.link(model, self.main, ((self.main, model.getId()),))
        definitions = self.main.root.getPlugin("comp").getListOfModelDefinitions()
        definitions.clear()
        for copy, _ in self.found.values():
            definitions.appendAndOwn(copy)

    def link(self, model: Any, file: _File, within: tuple[tuple[_File, str], ...]) -> _Size:
        """Point the model's submodels at their copies."""
        size = _own_size(model)
        for submodel in _submodels(model):
            where = self.sources.locate(submodel)
            key = self.resolve(file, submodel.getModelRef(), where)
            if key in within:
                cause = f"the model '{key[1]}' contains itself, as the submodel '{submodel.getId()}'"
                raise TkspecError(cause, where, "Remove one submodel of the circle.", code="circular-definition")
            _check(len(within), DEPTH, "levels of submodels", where)
            if key not in self.found:
                copy = libsbml.ModelDefinition(key[0].models[key[1]])
                inner = self.link(copy, key[0], (*within, key))
                copy.setId(f"{self.main.root.getModel().getId()}_definition_{len(self.found)}")
                self.found[key] = copy, inner
            copy, inner = self.found[key]
            submodel.setModelRef(copy.getId())
            size = _Size(
                _check(size.submodels + inner.submodels + 1, SUBMODELS, "submodels", where),
                _check(size.elements + inner.elements, ELEMENTS, "XML elements", where),
                _check(size.characters + inner.characters, BYTES, "characters", where),
                _check(max(size.depth, inner.depth + 1), DEPTH, "levels of submodels", where),
            )
        return size

    def resolve(self, file: _File, name: str, where: Location) -> tuple[_File, str]:
        """The file that defines the model, and its id there."""
        seen = set()
        while name in file.externals:
            external = file.externals[name]
            if (file, name) in seen:
                cause = f"the external model '{name}' refers to itself"
                raise TkspecError(cause, where, "Point it at a model.", code="circular-definition")
            seen.add((file, name))
            file, where = self.open(external, file), external.location
            name = external.model or (file.root.getModel().getId() if file.root.getModel() else "")
        if name not in file.models:
            cause, fix = f"{file.path} has no model '{name[:80]}'", suggest(name, [*file.models, *file.externals])
            raise TkspecError(cause, where, fix, code="invalid-sbml")
        return file, name

    def open(self, external: _External, user: _File) -> _File:
        where, path = external.location, _local_path(external, Path(user.path).parent)
        if known := self.files.get(os.path.realpath(path)):
            return known
        _check(len(self.files) + 1, FILES, "files", where)
        root = self.sources.read(path)
        if root.getLevel() < 3:
            cause = f"the external model {path} is SBML Level 2"
            raise TkspecError(cause, where, "Convert it to Level 3.", code="unsupported-sbml")
        if external.md5 and external.md5.lower() != _md5(path):
            cause = f"{path} has changed since its md5 checksum was taken"
            self.notes.append(Message(cause, where, code="checksum-mismatch"))
        if root.getPlugin("comp") is None:  # without it, libsbml's copy of the model can crash the process
            root.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
        return self.enter(root, path)


def _local_path(external: _External, folder: Path) -> str:
    source, where = external.source, external.location
    try:
        parts = urlsplit(source)
    except ValueError:
        parts = urlsplit("unknown:")
    path = url2pathname(parts.path)
    is_share = path.replace("\\", "/").startswith("//")  # Windows would ask another computer for it
    if parts.scheme not in ("", "file") or parts.netloc not in ("", "localhost") or is_share:
        raise TkspecError(
            f"the external model '{source[:200]}' is not a local file, and tkspec opens nothing else",
            where,
            "Save it beside this file, and give its name as the source.",
            code="not-a-local-file",
        )
    path = str(folder / path)
    check_reach(path, where)
    # Reading a pipe, a device or a kernel's file, which claims a size of 0, could wait for ever.
    if not os.path.isfile(path) or not os.path.getsize(path):
        cause = f"the external model '{path[-200:]}' " + (
            "is empty, or not a regular file" if os.path.exists(path) else "does not exist"
        )
        raise TkspecError(cause, where, "The path is taken from this file's folder.", code="no-such-file")
    return path


def _md5(path: str) -> str:
    return hashlib.md5(read_bytes(path, BYTES), usedforsecurity=False).hexdigest()


def _submodels(model: Any) -> list[Any]:
    comp = model.getPlugin("comp")
    return list(comp.getListOfSubmodels()) if comp else []


def _own_size(model: Any) -> _Size:
    text = libsbml.Model(model).toSBML()  # libsbml 5.20 crashes on writing a ModelDefinition
    return _Size(0, text.count("<") - text.count("</"), len(text), 0)


def _check(count: int, limit: int, what: str, where: Location) -> int:
    if count > limit:
        cause = f"with its submodels written out, the model passes the limit of {limit:,} {what}"
        raise TkspecError(cause, where, "Split the model.", code="limit")
    return count
