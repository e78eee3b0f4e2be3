"""The last check of the manual's site, and the README as its home page. `.ci/run` builds the site itself."""

import runpy
from pathlib import Path

import pytest

LINKS = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "site" / "manual_links.py"))


def faults(site, page, style=""):
    (site / "other.html").write_text('<h2 id="here">Here</h2>')
    (site / "index.html").write_text(page)
    (site / "theme.css").write_text(style)
    return list(LINKS["faults"](site))


def test_a_sound_site_has_no_faults(tmp_path):
    page = (
        '<link href="theme.css?v=1"><a href="other.html#here"></a><a href="#"></a><a href="https://example.org/"></a>'
    )
    assert faults(tmp_path, page, "a { background: url('data:image/svg+xml,http://www.w3.org/2000/svg') }") == []


@pytest.mark.parametrize(
    ("page", "style", "fault"),
    [
        ('<a href="gone.html">', "", "not in the site"),
        ('<img src="gone.png">', "", "not in the site"),
        ('<a href="../LICENSE">', "", "not in the site"),
        ('<a href="other.html#gone">', "", "no such anchor"),
        ('<a href="#here">', "", "no such anchor"),
        ('<script src="https://example.org/a.js"></script>', "", "another host"),
        ('<link href="//example.org/a.css">', "", "another host"),
        ("", '@font-face { src: url("https://example.org/a.woff") }', "another host"),
        ("", '@import "https://example.org/a.css";', "another host"),
    ],
)
def test_each_fault_is_found(tmp_path, page, style, fault):
    (tmp_path / "LICENSE").touch()
    (tmp_path / "site").mkdir()
    (found,) = faults(tmp_path / "site", page, style)
    assert fault in found


def test_the_readme_keeps_its_links_and_its_code_as_the_home_page():
    kept = "[c](#here) [d](https://example.org/docs/) `f[0](docs/x)`\n```python\nf[0](x)\n```\n"
    moved = LINKS["seen_from_docs"](f'[`a`](docs/a.md#b) [b](LICENSE) <img src="docs/c.png"> {kept}')
    assert moved == f'[`a`](a.md#b) [b](../LICENSE) <img src="c.png"> {kept}'
