"""The shape of a flow graph: what reaches what."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

Edges = Iterable[tuple[int, int]]


def reachable(seeds: Iterable[int], edges: Edges) -> set[int]:
    """The seeds, and all that they lead to."""
    following = _following(edges)
    found = set(seeds)
    frontier = list(found)
    while frontier:
        new = [node for node in following[frontier.pop()] if node not in found]
        found.update(new)
        frontier += new
    return found


def strong_blocks(size: int, edges: Edges) -> tuple[tuple[int, ...], ...]:
    """The sets of nodes that all reach each other, ordered so that edges lead only to later ones.

    Kosaraju's algorithm. scipy has one, but importing it would take longer than compiling a model does.
    """
    pairs = list(edges)
    forward, backward = _following(pairs), _following((target, start) for start, target in pairs)
    finished, seen = [], set()
    for root in reversed(range(size)):
        path = [] if root in seen else [(root, reversed(forward[root]))]
        seen.add(root)
        while path:
            step = next((node for node in path[-1][1] if node not in seen), None)
            if step is None:
                finished.append(path.pop()[0])
            else:
                seen.add(step)
                path.append((step, reversed(forward[step])))
    blocks = []
    for root in reversed(finished):
        if root in seen:
            seen.remove(root)
            block = [root]
            for node in block:
                members = [other for other in backward[node] if other in seen]
                seen.difference_update(members)
                block += members
            blocks.append(tuple(sorted(block)))
    return tuple(blocks)


def _following(edges: Edges) -> dict[int, list[int]]:
    following = defaultdict(list)
    for start, target in sorted(set(edges)):
        following[start].append(target)
    return following
