import os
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
    script = (
        "import tkspec; assert tkspec.compare('tcm').passed and tkspec.run('iodine131') and tkspec.report('ocm');"
        "assert tkspec.gill_morphometry('Salmo gairdneri'); print(tkspec.load('tcm').path)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert Path(printed.strip()) == tmp_path / "site" / "tkspec" / "models" / "tcm.yaml"
