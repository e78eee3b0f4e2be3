from pathlib import Path

import pytest
from click.testing import CliRunner

from tkspec.cli import main


@pytest.fixture(scope="session")
def reference():
    """Outside data, whose licences keep it out of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the outside reference data is not in ../shared/reference")
    return folder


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
