import gc
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from tkspec.cli import main

# Resolved now, because tests change the working folder.
REFERENCE = Path(os.environ.get("TKSPEC_REFERENCE") or Path(__file__).parents[2] / "shared" / "reference").resolve()

# A worker soon holds millions of objects, and looking through them for garbage would take a good part of the run.
gc.set_threshold(50_000, 20, 100)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped_in_ci((yield))


def _failed_if_skipped_in_ci(report):
    """A test that CI skips would never be run at all."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI", "").lower() in ("true", "1"):
        path, line, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"{reason} ({path}:{line}). In CI, a skipped test is a failure."
    return report


@pytest.fixture(scope="session")
def reference():
    """Outside data, whose licences keep it out of this repository."""
    if REFERENCE.is_dir():
        return REFERENCE
    if os.environ.get("TKSPEC_REFERENCE"):
        pytest.fail(f"TKSPEC_REFERENCE names {REFERENCE}, which is not a folder", pytrace=False)
    pytest.skip(f"the outside data is not in {REFERENCE}: set TKSPEC_REFERENCE, as docs/testing.md describes")


@pytest.fixture(params=["numpy", "numba"])
def target(request):
    """The accuracy tests hold for both targets alike."""
    if request.param == "numba":
        pytest.importorskip("numba")
    return request.param


@pytest.fixture(params=["closed_form", "expm"])
def method(request):
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `tkspec` in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
