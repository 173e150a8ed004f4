import gc
import os
from pathlib import Path

import pytest

from fastdate.machine import keep_freed_memory
from fastdate.sampler import recipes

from support.needs import need
from support.stopping import relax, shorten

ROOT = Path(__file__).parent.parent


def pytest_configure():
    """As the command does. The harness makes and frees many large arrays."""
    keep_freed_memory()


def pytest_collection_finish():
    """Or every full collection of garbage would search all the modules that tests import."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def data():
    """Other people's data sets, which the repository may not hold."""
    folder = os.environ.get("FASTDATE_DATA")
    need(folder and Path(folder).is_dir(), "the data sets: set FASTDATE_DATA to their folder")
    return Path(folder)


@pytest.fixture
def centred(monkeypatch):
    """So that the moves for trees with calibrations apply without any."""
    monkeypatch.setattr(recipes.Recipes, "non_centred", False)


@pytest.fixture(scope="module")
def lax_stopping_rule():
    """Where mixing is not what is tested: R-hat would make runs several times as long."""
    with pytest.MonkeyPatch.context() as patch:
        relax(patch)
        yield


@pytest.fixture(scope="module")
def short_runs():
    with pytest.MonkeyPatch.context() as patch:
        shorten(patch)
        yield
