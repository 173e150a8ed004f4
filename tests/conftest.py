import os
from pathlib import Path

import numpy as np
import pytest

from fastdate.moves.root import near_pulley
from fastdate.sampler import convergence, run
from fastdate.summary import verdict
from fastdate.tuning import context

from support.needs import need
from support.stopping import FEW_WINDOWS, LAX_RHAT, shorten

ROOT = Path(__file__).parent.parent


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
def every_tree_is_deep(monkeypatch):
    """So that the moves for ladders apply to five tips."""
    monkeypatch.setattr(context, "_DEEP", 0)
    monkeypatch.setattr(near_pulley, "_REACHES", np.array([1, 2, 4]))


@pytest.fixture
def uncharted(monkeypatch):
    """So that the moves for trees with calibrations apply without any."""
    monkeypatch.setattr(context.Context, "charts_suffice", False)


@pytest.fixture(scope="module")
def lax_stopping_rule():
    """Where mixing is not what is tested: R-hat would make runs several times as long."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(convergence, "RHAT_LIMIT", LAX_RHAT)
        patch.setattr(verdict, "RHAT_LIMIT", LAX_RHAT)
        patch.setattr(run, "_WINDOWS", FEW_WINDOWS)
        yield


@pytest.fixture(scope="module")
def short_runs():
    with pytest.MonkeyPatch.context() as patch:
        shorten(patch)
        yield
