"""The links of the manual: those of the README as the home page needs them, and the faults of a built site."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

_CODE_OR_LINK = re.compile(
    r"^```.*?^```$|`[^`\n]*`|(?P<before>\]\(|src=\")(?P<path>[^)\"#:\s]+)(?=[)\"#])", re.M | re.S
)
_IN_STYLES = re.compile(r"""(?:url\(\s*["']?|@import\s+["'])((?:https?:)?//[^"')\s]+)""")


def seen_from_docs(readme: str) -> str:
    """The README, with the paths of its links and pictures taken from `docs/`."""

    def moved(match: re.Match[str]) -> str:
        return match["before"] + posixpath.relpath(f"/top/{match['path']}", "/top/docs") if match["path"] else match[0]

    return _CODE_OR_LINK.sub(moved, readme)


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {"", "top"}
        self.addresses: list[tuple[str, bool]] = []  # each with whether a browser loads it unasked
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for key, value in attrs:
            if value and key == "id":
                self.anchors.add(value)
            elif value and key in ("href", "src"):
                self.addresses.append((value, tag != "a"))


def faults(site: Path) -> Iterator[str]:
    """Each link to a missing file or anchor, and each thing that would be loaded from another host."""
    site = site.resolve()
    pages = {path: _Page(path) for path in sorted(site.glob("*.html"))}
    for path, page in pages.items():
        for address, is_loaded in dict.fromkeys(page.addresses):
            parts = urlsplit(address)
            if parts.netloc and is_loaded:
                yield f"{path.name} loads {address} from another host"
            elif not parts.netloc and not parts.scheme:
                target = (site / unquote(parts.path or path.name)).resolve()
                if not target.is_file() or not target.is_relative_to(site):
                    yield f"{path.name} links to {address}, which is not in the site"
                elif target in pages and unquote(parts.fragment) not in pages[target].anchors:
                    yield f"{path.name} links to {address}, but that page has no such anchor"
    for path in sorted(site.rglob("*.css")):
        for address in _IN_STYLES.findall(path.read_text(encoding="utf-8")):
            yield f"{path.name} loads {address} from another host"
