"""The wording of notes on what a reader left out or repaired."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tkspec.errors import Message

_SHOWN_RANGES = 12


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def joined(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def in_rows(lines: Iterable[int]) -> str:
    """Such as "row 4" or "rows 2-5, 9"."""
    ordered = sorted(set(lines))
    ranges: list[list[int]] = []
    for line in ordered:
        if ranges and ranges[-1][1] == line - 1:
            ranges[-1][1] = line
        else:
            ranges.append([line, line])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:_SHOWN_RANGES]]
    return f"{'row' if len(ordered) == 1 else 'rows'} {', '.join(shown)}{', ...' if len(ranges) > len(shown) else ''}"


def left_out(noun: str, lines: Sequence[int]) -> list[Message]:
    """One note on the rows, or none if there are none."""
    return [Message(f"left out {counted(len(lines), noun)} ({in_rows(lines)})", code="rows-left-out")] if lines else []


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"
