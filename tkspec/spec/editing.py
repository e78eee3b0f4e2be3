"""Change values in a model's text, and keep everything else as its author typed it."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from tkspec.errors import Location, Problems
from tkspec.spec.document import LINE_BREAK, LOADER, Node, read_document
from tkspec.spec.loading import reloaded
from tkspec.spec.model import IncludedAt, Model, Parameter
from tkspec.spec.renaming import typed
from tkspec.units import NUMBER, parse_quantity

Span = tuple[int, int]

# What may stand before a scalar's own text: an anchor, comments, and the heading of a block.
_PREFIX = re.compile(r"(?:&\S+\s+(?:#.*\s+)*)?(?:[|>].*\s+)?")
_SIGNED = re.compile(f"[-+−]?{NUMBER}")


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """The model whose text gives these parameters these values, each in its own unit."""
    wanted = {name: _writable(model.parameters[name], value) for name, value in values.items()}
    wanted = {name: value for name, value in wanted.items() if value != model.parameters[name].written}
    text = with_settings(model, wanted)
    while True:
        events, root = _Events(text), _root(text)
        declared = {name: parameter_node(root, model, name) for name in wanted}
        nodes = {name: declared[name].get("value") or declared[name] for name in wanted}
        spans = {name: events.scalar(node.location) for name, node in nodes.items()}
        if not (expansions := events.aliases_of(spans.values())):
            break
        # What an alias shares must not change with the parameter, so it gets a copy of its own.
        text = _replaced(text, expansions)
    numbers = {}
    for name, (start, end) in spans.items():
        number = _SIGNED.search(text, start, end)
        numbers[number.span() if number else (start, end)] = repr(wanted[name]).removesuffix(".0")
    return reloaded(model, _replaced(text, numbers))


def parameter_node(root: Node, model: Model, name: str) -> Node:
    """Where the model's own text gives a parameter. An included one must have its entry under `set`."""
    if name not in model.included_at:
        return root.entries("parameters")[name]
    place = model.included_at[name][0]
    return _entry(root, place).entries("set")[place.name]


def with_settings(model: Model, names: Iterable[str]) -> str:
    """The model's text, with an entry under `set` for each of these parameters that comes from an included file.

    The entry is in the parameter's own unit. A daughter that has the same parameter is set to follow it.
    """
    text = model.text
    for name in names:
        parameter = model.parameters[name]
        for number, place in enumerate(model.included_at.get(name, ())):
            text = _with_setting(text, place, name if number else repr(parameter.written), str(parameter.unit))
    return text


def _with_setting(text: str, place: IncludedAt, value: str, unit: str) -> str:
    while True:
        events, entry = _Events(text), _entry(_root(text), place)
        file, settings = entry.get("file") or entry, entry.entries("set")
        keys = [events.scalar(node.heading) for node in settings.values()]
        if not (expansions := events.aliases_of([events.scalar(file.location), *keys])):
            break
        text = _replaced(text, expansions)
    if given := settings.get(place.name):
        given = given.get("value") or given
        stated = parse_quantity(given.text)[1]
        is_converted = stated and stated.text != unit
        return _replaced(text, {events.scalar(given.location): value}) if is_converted else text
    start, end = min(keys) if keys else events.scalar(file.location)
    line_end = LINE_BREAK.search(text, end)
    newline, setting = line_end[0] if line_end else "\n", f"{place.name}: {value}"
    if keys:
        indent = min(node.heading.column for node in settings.values()) - 1
        joint = ", " if events.is_inline(start) else newline + " " * indent
        return text[:start] + setting + joint + text[start:]
    if file is entry:
        return _replaced(text, {(start, end): f"{{file: {_quoted(file.text)}, set: {{{setting}}}}}"})
    if events.is_inline(start):
        return f"{text[:end]}, set: {{{setting}}}{text[end:]}"
    end = line_end.start() if line_end else len(text)
    return f"{text[:end]}{newline}{' ' * (file.heading.column - 1)}set: {{{setting}}}{text[end:]}"


def with_key(text: str, find: Callable[[Node], Node], key: str, value: str | list[str]) -> str:
    """Give a key of the node that `find` picks a value, or a list of them. A scalar becomes that node's `value`."""
    while expansions := (events := _Events(text)).aliases_of(
        events.span(each, each) for each in events.scalars.values()
    ):
        text = _replaced(text, expansions)
    node, newline = find(_root(text)), found[0] if (found := LINE_BREAK.search(text)) else "\n"
    inline = value if isinstance(value, str) else f"[{', '.join(value)}]"
    if not isinstance(node.value, dict):
        own = events.entry(node.heading)
        return _replaced(text, {events.span(own[1], own[1]): f"{{value: {_inline(own[1:])}, {key}: {inline}}}"})
    last = node.get(key) or list(node.value.values())[-1]
    own, indent = events.entry(last.heading), newline + " " * (last.heading.column - 1)
    start, end = events.span(own[0], own[-1])
    is_inline = events.is_inline(start)
    as_block = isinstance(value, list) and value and not is_inline
    written = f"{key}:" + ("".join(f"{indent}  - {item}" for item in value) if as_block else f" {inline}")
    if node.get(key):
        return text[:start] + written + text[end:]
    if not is_inline and not LINE_BREAK.match(text, end - 1):  # past any comment on that line
        end = line_end.start() if (line_end := LINE_BREAK.search(text, end)) else len(text)
    elif not is_inline:  # a block of text ends with its line break
        end = len(text[:end].rstrip())
    return text[:end] + (", " if is_inline else indent) + written + text[end:]


def _entry(root: Node, place: IncludedAt) -> Node:
    owner = root.value["decay"].entries("chain")[place.member] if place.member else root
    return owner.elements("include")[place.index]


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


def relocated(model: Model, destination: str | os.PathLike[str] | None) -> str:
    """The model's text for a file at `destination`, or anywhere, from where its parts and series must be found."""
    old = (model.path.parent if model.path else Path()).resolve()
    new = None if destination is None else Path(os.path.realpath(destination)).parent
    if old == new:
        return model.text
    events, paths = _Events(model.text), {}
    for file, kind in typed(_root(model.text)):
        if kind == "path" and not Path(file.text).is_absolute():
            target = Path(os.path.realpath((old / file.text).parent), Path(file.text).name)
            moved = Path(os.path.relpath(target, new)) if new and target.drive == new.drive else target
            paths[events.scalar(file.location)] = json.dumps(moved.as_posix(), ensure_ascii=False)
    return _replaced(model.text, paths)


def as_dict(model: Model) -> dict[str, Any]:
    """The keys of the model's file, with its present values. Other files are named from the working folder."""
    changed = {name: each.value for name, each in model.parameters.items() if each.value != each.written}
    return dict(_root(relocated(with_values(model, changed) if changed else model, "model.yaml")).data())


def _writable(parameter: Parameter, value: float) -> float:
    """A lognormal distribution about the value needs it above 0."""
    spread = parameter.distribution
    needs_positive = spread and spread.kind == "lognormal" and "median" not in spread.arguments
    return 1e-30 if value == 0 and needs_positive else float(value)


def _root(text: str) -> Node:
    return read_document(text, "", Problems())


def _replaced(text: str, changes: Mapping[Span, str]) -> str:
    for (start, end), new in sorted(changes.items(), reverse=True):
        text = text[:start] + new + text[end:]
    return text


class _Events:
    """A document's parser events, which know their place in its text."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.events: list[Any] = list(yaml.parse(text, LOADER))
        self.lines = [0, *(found.end() for found in LINE_BREAK.finditer(text)), len(text)]
        self.scalars = {
            (event.start_mark.line + 1, event.start_mark.column + 1 + (event.style in ("'", '"'))): event
            for event in self.events
            if isinstance(event, yaml.ScalarEvent) and event.start_mark
        }

    def span(self, first: Any, last: Any) -> Span:
        start, end = first.start_mark, last.end_mark
        return self.lines[start.line] + start.column, self.lines[end.line] + end.column

    def scalar(self, location: Location) -> Span:
        """Where the scalar at this location stands, without its anchor."""
        event = self.scalars[location.line, location.column]
        start, end = self.span(event, event)
        prefix = _PREFIX.match(self.text, start, end)
        return prefix.end() if prefix else start, end

    def entry(self, key: Location) -> list[Any]:
        """The events of a key and its value, up to the last that has any text."""
        found, depth = [self.scalars[key.line, key.column]], 0
        for event in self.events[self.events.index(found[0]) + 1 :]:
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if not isinstance(event, yaml.CollectionEndEvent) or len(set(self.span(event, event))) > 1:
                found.append(event)
            if not depth:
                break
        return found

    def is_inline(self, position: int) -> bool:
        """Whether that place in the text lies within braces or brackets."""
        styles = []
        for event in self.events:
            if self.span(event, event)[1] > position:
                break
            if isinstance(event, yaml.CollectionStartEvent):
                styles.append(bool(event.flow_style))
            elif isinstance(event, yaml.CollectionEndEvent):
                styles.pop()
        return any(styles)

    def aliases_of(self, spans: Iterable[Span]) -> dict[Span, str]:
        """Each alias of a node that holds one of `spans`, and that node's text to put in its place."""
        places, found = [start for start, _ in spans], {}
        anchored: dict[str | None, list[Any]] = {}
        opened: list[int] = []
        for index, event in enumerate(self.events):
            if isinstance(event, yaml.AliasEvent):
                node = anchored[event.anchor]
                start, end = self.span(node[0], node[-1])
                if any(start <= place < end for place in places):
                    found[self.span(event, event)] = _inline(node)
            elif isinstance(event, yaml.CollectionStartEvent):
                opened.append(index)
            elif isinstance(event, yaml.ScalarEvent | yaml.CollectionEndEvent):
                first = opened.pop() if isinstance(event, yaml.CollectionEndEvent) else index
                if anchor := self.events[first].anchor:
                    anchored[anchor] = self.events[first : index + 1]
        return found


def _inline(node: list[Any]) -> str:
    """A node on one line, without its anchors."""
    events: list[Any] = []
    for event in node:
        if isinstance(event, yaml.ScalarEvent):
            style = '"' if event.style else None
            events.append(
                yaml.ScalarEvent(None, None, (True, True), event.value or ("" if style else "~"), style=style)
            )
        elif isinstance(event, yaml.CollectionStartEvent):
            events.append(type(event)(None, None, True, flow_style=True))
        else:
            events.append(event)
    opening = [
        yaml.StreamStartEvent(),
        yaml.DocumentStartEvent(),
        yaml.SequenceStartEvent(None, None, True, flow_style=True),
    ]
    closing = [yaml.SequenceEndEvent(), yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
    return str(yaml.emit([*opening, *events, *closing], width=10**9, allow_unicode=True)).strip()[1:-1]
