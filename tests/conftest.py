import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def need(present, what):
    """Skip for want of something outside the repository; CI sets a variable to forbid that."""
    if not present:
        (pytest.fail if os.environ.get("FASTDATE_NO_SKIPS") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def data():
    """Other people's data sets, which the repository may not hold."""
    folder = os.environ.get("FASTDATE_DATA")
    need(folder and Path(folder).is_dir(), "the data sets: set FASTDATE_DATA to their folder")
    return Path(folder)
