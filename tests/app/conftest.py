import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FISH = """\
tkspec: 1
name: fish
times: {start: 0, stop: 20, step: 1}
parameters:
  k1: 100
  k2: {value: 0.5, unit: 1/d, distribution: {lognormal: {gsd: 1.3}}}
  cw: {value: 0.1, fixed: true}
compartments: [fish]
flows:
  - {from: fish, rate: k2}
exposures:
  water: {into: fish, uptake: k1, level: cw, until: 10}
"""


@pytest.fixture(scope="session")
def driver():
    for name in ("shiny", "plotly", "playwright"):
        pytest.importorskip(name)
    from tests.app import driver

    if not driver.CHROMIUM:
        pytest.skip("there is no Chromium on the PATH")
    return driver


@pytest.fixture(scope="session")
def server(driver, tmp_path_factory):
    """One workbench for all tests, opened on `file`. `scratch` is its folder for temporary files."""
    home, scratch = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("t")
    (home / "study").mkdir()
    (file := home / "study" / "fish.yaml").write_text(FISH)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)}
    with driver.workbench("fish.yaml", cwd=file.parent, env=environment) as process:
        process.file, process.scratch = file, scratch
        yield process
    assert not process.complaints
    assert not list(scratch.glob("tkspec-*"))


@pytest.fixture(scope="session")
def window(driver):
    """Tests share it, because a new one would have to compile the page's scripts again."""
    with driver.browser() as context:
        yield driver.Tab(context)


@pytest.fixture
def tab(window, server):
    """Whatever a test does, the page must have no error, and must ask no other host for anything."""
    server.file.write_text(FISH)
    yield window.start(server.address)
    own = (server.address, server.address.replace("http:", "ws:"), "data:", "blob:")
    assert not window.faults
    assert window.requests
    assert [address for address in window.requests if not address.startswith(own)] == []
