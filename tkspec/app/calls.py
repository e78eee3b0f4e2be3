"""What the user has asked for. One `Call` gives both a function's keywords and the command that repeats it."""

from __future__ import annotations

import filecmp
import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from tkspec import limits
from tkspec.errors import Location, TkspecError
from tkspec.files import confined, read_bytes
from tkspec.spec import Model, loads, resolve


@dataclass(frozen=True)
class Document:
    """A model as it stands in the editor. Its parts and series are in `folder`. `values` are those of the sliders."""

    name: str
    folder: Path
    text: str
    values: tuple[tuple[str, float], ...] = ()

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    def as_written(self) -> Model:
        """The same object as long as the text and its files stay the same, so that it is compiled only once."""
        model, stamps = _load(self.name, self.folder, self.text)
        if stamps != _stamps(model, self.folder):
            _load.cache_clear()
            model, _ = _load(self.name, self.folder, self.text)
        return model

    def model(self) -> Model:
        return resolve(self.as_written(), dict(self.values))

    def files(self) -> dict[str, bytes]:
        """The text, and each file that it names, by its path from the model's folder."""
        with confined(self.folder):
            named = _named_files(self.as_written(), self.folder)
            found = {
                path.relative_to(self.folder).as_posix(): read_bytes(path, limits.DATA_FILE_BYTES) for path in named
            }
        return {self.name: self.text.encode(), **found}


@lru_cache(maxsize=4)
def _load(name: str, folder: Path, text: str) -> tuple[Model, list[object]]:
    if len(text.encode(errors="replace")) > limits.MODEL_FILE_BYTES:
        cause = f"the text is larger than the limit of {limits.MODEL_FILE_BYTES / 1e6:g} MB"
        raise TkspecError(cause, Location(name), "Check that it is the right one.", code="limit")
    with confined(folder):
        model = loads(text, file=name, path=folder / name)
    return model, _stamps(model, folder)


def _named_files(model: Model, folder: Path) -> list[Path]:
    """Its parts and series, under the names that the text has for them, which may be those of links."""
    names = [part.name for part in model.parts] + [each.values[0].location.file for each in model.all_series()]
    return sorted({Path(os.path.normpath(folder / name)) for name in names if name != model.file})


def _stamps(model: Model, folder: Path) -> list[object]:
    return [path.exists() and (path.stat().st_mtime_ns, path.stat().st_size) for path in _named_files(model, folder)]


@dataclass(frozen=True)
class Call:
    """`options` are keywords of the function that has the command's name. `table` is the data, or the draws.

    `select` fits the models that its `guidance` names, and its `document` is only one of them.
    """

    command: str
    document: Document
    options: Mapping[str, Any] = field(default_factory=dict)
    table: Path | None = None

    @contextmanager
    def reading(self) -> Iterator[str]:
        """Within the body, only the table and the model's folder can be read. Gives the table's path from there."""
        if self.table is None:
            with confined(self.document.folder):
                yield ""
        else:
            with confined(self.document.folder, self.table.parent), chdir(self.table.parent):
                yield self.table.name

    def files(self) -> dict[str, bytes]:
        """All that the command reads."""
        of_model = {} if self.command == "select" else self.document.files()
        return of_model | ({self._table_name(self.table): self.table.read_bytes()} if self.table else {})

    def line(self, output: str) -> str:
        words = ["tkspec", self.command, *([] if self.command == "select" else [self.document.name])]
        if self.table:
            words += [*(["--draws"] if self.command == "sample" else []), self._table_name(self.table)]
        for name, value in self.document.values:
            words += ["--set", f"{name}={value!r}"]
        for name, value in self.options.items():
            words += _words(flag_of(name), value)
        return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([*words, "-o", output])

    def _table_name(self, table: Path) -> str:
        """Beside the model, unless a different file has that name there."""
        rival = self.document.folder / table.name
        return f"data/{table.name}" if rival.is_file() and not filecmp.cmp(rival, table) else table.name


def flag_of(keyword: str) -> str:
    return "-n" if keyword == "n" else f"--{keyword.replace('_', '-')}"


def _words(flag: str, value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [word for name, each in value.items() for word in (flag, f"{name}={each}")]
    if isinstance(value, list):
        return [flag, ",".join(str(each).removesuffix(".0") for each in value)]
    return [flag] if value is True else [flag, str(value)]
