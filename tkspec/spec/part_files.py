"""Find and read the files that a model includes, within limits."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tkspec import limits
from tkspec.data import read_text
from tkspec.errors import Location, Problems, TkspecError
from tkspec.files import check_reach
from tkspec.spec.document import Node, Scope, read_document
from tkspec.spec.model import Part
from tkspec.spec.pasted_text import pasted_marks
from tkspec.spec.renaming import copied
from tkspec.spec.schema import check_schema
from tkspec.units import Unit, parse_time_unit

_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class Reading:
    """A file that is being read. `name` is its path from the model's folder."""

    name: Path
    real: str
    time_unit: Unit


def time_unit_of(root: Node, default: Unit) -> Unit:
    given = root.get("time_unit")
    return parse_time_unit(given.text, given.location) if given else default


class PartFiles:
    """`known` are parts that have been read before. Their text is used, whatever has become of their files."""

    def __init__(self, file: str, path: Path | None, known: Sequence[Part]) -> None:
        self.shown_folder, self.folder = os.path.dirname(file), path.parent if path else Path()
        self.known = {part.name: part for part in known}
        self.parts: dict[str, Part] = {}
        self.count = self.characters = self.nodes = 0

    def read(self, given: Node, trail: Sequence[Reading]) -> tuple[Node, Reading]:
        """The document of the file that `given` names. `trail` leads from the model to the file that includes it."""
        name, where = trail[-1].name.parent / given.text, given.location
        known = self.known.get(name.as_posix())
        real = str(known.path) if known else self.find(name, given)
        if real in (reals := [each.real for each in trail]):
            loop = " -> ".join([*(each.name.name for each in trail[reals.index(real) :]), name.name])
            cause = f"the files include each other in a circle: {loop}"
            raise TkspecError(cause, where, "Remove one of these includes.", code="circular-include")
        if real not in self.parts:
            self.parts[real] = Part(
                name=name.as_posix(),
                file=os.path.normpath(os.path.join(self.shown_folder, name)),
                path=Path(real),
                text=known.text if known else read_text(self.folder / name, limits.MODEL_FILE_BYTES),
            )
        part = self.parts[real]
        self.count, self.characters = self.count + 1, self.characters + len(part.text)
        self.check_limits(len(trail), where)
        root = _document(part, list(self.parts).index(real) + 1)
        self.nodes += root.size
        self.check_limits(len(trail), where)
        unit = time_unit_of(root, trail[-1].time_unit)
        if part.time_unit and part.time_unit.seconds != unit.seconds:
            cause = f"{part.file} is included by files in {part.time_unit} and in {unit}"
            raise TkspecError(cause, where, "Give it a 'time_unit' of its own.", code="unit-mismatch")
        self.parts[real] = replace(part, time_unit=unit, states_time_unit=bool(root.get("time_unit")))
        return copied(root, Scope({})), Reading(name, real, unit)

    def find(self, name: Path, given: Node) -> str:
        path = self.folder / name
        if re.match(r"[A-Za-z][\w+.-]+://|[/\\]{2}", given.text):
            fix = "Save a copy beside the model, and give its path."
            raise TkspecError("only local files can be included", given.location, fix, code="not-local")
        if path.suffix.lower() not in _SUFFIXES:
            cause, fix = f"'{given.text}' is not a model file", f"Its name must end in {' or '.join(_SUFFIXES)}."
            raise TkspecError(cause, given.location, fix, code="wrong-suffix")
        check_reach(path, given.location)
        if not os.path.isfile(path):
            fix = "The path is taken from the folder of the file that includes it."
            raise TkspecError(f"there is no file '{path}'", given.location, fix, code="no-such-file")
        return os.path.realpath(path)

    def check_limits(self, depth: int, where: Location) -> None:
        for used, limit, what in (
            (depth, limits.INCLUDE_DEPTH, "levels"),
            (self.count, limits.INCLUDES, "files"),
            (self.characters, limits.MODEL_FILE_BYTES, "characters"),
            (self.nodes, limits.YAML_NODES, "values"),
        ):
            if used > limit:
                fix = "A file counts each time that it is included. Include fewer, or join some."
                raise TkspecError(f"the includes pass the limit of {limit:,} {what}", where, fix, code="limit")


def _document(part: Part, number: int) -> Node:
    problems = Problems()
    with problems.gather():
        root = read_document(part.text, part.file, problems, number)
        check_schema(root, problems, is_part=True)
    if problems.found:
        raise TkspecError.of(pasted_marks(part.text, part.file, problems.found) or problems.found)
    return root
