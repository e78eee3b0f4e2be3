"""The examples of the README and the manual run, page by page, and their links lead somewhere.

`python` and `sh` blocks are run. A `yaml` block that starts with a file's name in a comment, and a block that
follows a file's name and a colon, are written to that file. `console` blocks are for reading only.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(?P<file>[\w.-]+\.\w+)`:\s*)?^```(?P<kind>\w*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, command):
    shutil.copytree(ROOT / "models", "models")
    names, printed = {}, ""
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        kind, body = block["kind"], block["body"]
        named = re.match(r"# ([\w.-]+\.yaml)", body)
        if file := named[1] if named else block["file"] if kind in ("csv", "text") else None:
            Path(file).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(body, names)
        elif kind == "sh":
            lines = [line for line in body.replace("\\\n", " ").splitlines() if line.startswith("tkspec ")]
            printed += "".join(command(*shlex.split(line, comments=True)[1:]).output for line in lines)
        elif kind == "output":  # lines that the commands above have printed
            assert not [line for line in body.splitlines() if " ".join(line.split()) not in " ".join(printed.split())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert not [link for link in links if not (page.parent / link).exists()]
