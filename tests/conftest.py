from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """Outside data, whose licences keep it out of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the outside reference data is not in ../shared/reference")
    return folder
