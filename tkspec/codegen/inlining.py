"""Copy into a generated module the runtime definitions that it uses, and no others."""

from __future__ import annotations

import ast
import graphlib
import re
import symtable
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

_RUNTIME = Path(__file__).parent / "runtime"
# A top-level statement, with its comments and decorators. In formatted code, indentation shows where it ends.
# To parse all of it would take longer than to generate a module.
_STATEMENT = re.compile(
    r"^(?:[#@].*\n)*(?P<keyword>def |class |import |from |)(?P<name>[\w.]+).*\n(?:(?:[ )\]}].*)?\n)*", re.MULTILINE
)


@dataclass(frozen=True)
class _Definition:
    text: str
    is_compound: bool

    @cached_property
    def uses(self) -> frozenset[str]:
        return global_names(self.text)


@dataclass(frozen=True)
class _Library:
    definitions: dict[str, _Definition]  # each after those that it needs at import
    imports: dict[str, tuple[str, str]]  # name to (module, what is taken from it, or else its alias)


def runtime_names() -> set[str]:
    """The global names that a generated module may have from the runtime."""
    return _library().definitions.keys() | _library().imports.keys()


def inline(wanted: Iterable[str]) -> tuple[str, str]:
    """The import statements and the definitions that the global names `wanted` need."""
    library = _library()
    found, frontier = set(), set(wanted)
    while frontier:
        found |= frontier
        frontier = {use for name in frontier & library.definitions.keys() for use in library.definitions[name].uses}
        frontier -= found
    text, spaced = "", False
    for name, definition in library.definitions.items():
        if name in found:
            text += "\n\n" * (spaced or definition.is_compound) + definition.text + "\n"
            spaced = definition.is_compound
    return _imports(library.imports[name] for name in sorted(found & library.imports.keys())), text.strip()


def _imports(needed: Iterable[tuple[str, str]]) -> str:
    plain, members = [], defaultdict(list)
    for module, member in needed:
        if member.startswith("as "):
            plain.append((module, f"import {module}" + f" {member}" * (member != f"as {module}")))
        else:
            members[module].append(member)
    lines = sorted(plain) + [
        (module, f"from {module} import {', '.join(members[module])}") for module in sorted(members)
    ]
    groups = (
        "\n".join(line for module, line in lines if (module.partition(".")[0] in sys.stdlib_module_names) == standard)
        for standard in (True, False)
    )
    return "\n\n".join(filter(None, groups))


@cache
def _library() -> _Library:
    files: dict[str, dict[str, _Definition]] = {}
    imports: dict[str, tuple[str, str]] = {}
    after: dict[str, list[str]] = {}
    for path in sorted(_RUNTIME.glob("[a-z]*.py")):
        _, _, code = path.read_text(encoding="utf-8").split('"""', 2)
        files[path.stem], after[path.stem] = {}, []
        for statement in _STATEMENT.finditer(code):
            keyword, name = statement["keyword"], statement["name"]
            if keyword == "from " and name.startswith("tkspec."):
                after[path.stem].append(name.rpartition(".")[2])
            elif keyword in ("import ", "from "):
                imports |= _imported(ast.parse(statement[0]).body[0])
            else:
                files[path.stem][name] = _Definition(statement[0].rstrip(), bool(keyword))
    order = graphlib.TopologicalSorter(after).static_order()
    return _Library({name: each for file in order for name, each in files[file].items()}, imports)


def _imported(node: Any) -> dict[str, tuple[str, str]]:
    if isinstance(node, ast.Import):
        return {(a.asname or a.name): (a.name, f"as {a.asname or a.name}") for a in node.names}
    return {alias.name: (node.module, alias.name) for alias in node.names}


def global_names(code: str) -> frozenset[str]:
    """The global names that `code` reads."""
    tables, found = [symtable.symtable(code, "<runtime>", "exec")], set()
    while tables:
        tables += (table := tables.pop()).get_children()
        found |= {each.get_name() for each in table.get_symbols() if each.is_referenced() and each.is_global()}
    return frozenset(found)
