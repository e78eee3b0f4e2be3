import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_built_from_the_source_archive_works_outside_the_checkout(tmp_path):
    def build(kind, folder):
        subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", tmp_path], cwd=folder, check=True)

    build("sdist", ROOT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    build("wheel", next((tmp_path / "source").iterdir()))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    about = next((tmp_path / "site").glob("*.dist-info"))
    assert "License-Expression: MIT" in (about / "METADATA").read_text(encoding="utf-8")
    assert "Copyright (c) 2026 the tkspec authors" in (about / "licenses" / "LICENSE").read_text(encoding="utf-8")
    script = (
        "import tkspec; assert tkspec.compare('tcm').passed and tkspec.run('iodine131') and tkspec.report('ocm');"
        "assert tkspec.gill_morphometry('Salmo gairdneri'); print(tkspec.load('tcm').path)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert Path(printed.strip()) == tmp_path / "site" / "tkspec" / "models" / "tcm.yaml"


def run_skipping_tests(folder, **environment):
    """Runs tests that skip in each way there is, under this suite's `conftest.py`."""
    tests = folder / "checkout" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "conftest.py", tests)
    (tests / "test_module.py").write_text("import pytest\npytest.importorskip('a_missing_package')\n")
    (tests / "test_each.py").write_text(
        "import pytest\n"
        "def test_body(): pytest.skip('no program')\n"
        "@pytest.mark.skip\ndef test_marked(): pass\n"
        "def test_data(reference): assert reference.name == 'copy'\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"]
    settings = os.environ | {"PYTHONPATH": str(ROOT), "CI": "", "TKSPEC_REFERENCE": ""} | environment
    settings["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    done = subprocess.run(command, cwd=tests, env=settings, capture_output=True, text=True)
    return done.returncode, done.stdout.splitlines()[-1].split(" in ")[0]


def test_a_skipped_test_is_a_failure_in_ci_alone(tmp_path):
    assert run_skipping_tests(tmp_path / "desk") == (0, "4 skipped")
    assert run_skipping_tests(tmp_path / "ci", CI="true") == (1, "1 failed, 3 errors")


def test_the_outside_data_is_found_where_the_environment_says(tmp_path):
    assert run_skipping_tests(tmp_path / "wrong", TKSPEC_REFERENCE=str(tmp_path / "copy")) == (1, "3 skipped, 1 error")
    (tmp_path / "copy").mkdir()
    assert run_skipping_tests(tmp_path / "right", TKSPEC_REFERENCE=str(tmp_path / "copy")) == (0, "1 passed, 3 skipped")
