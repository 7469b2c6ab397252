import os
import shutil
from pathlib import Path

import filelock
import pytest
from hypothesis import HealthCheck, settings

from tests.support.data import ROOT, SHARED_DATA
from wordloop.session.visit_notes import Display, VisitNotes, write_notes
from wordloop.threads import use_one_blas_thread
from wordloop_acquisition import lsl_config
from wordloop_server.demo.history import provide_history
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.restoring import restore

# Whatever this machine's own settings say, tests and their children stay on loopback.
os.environ[lsl_config.VARIABLE] = str(lsl_config.LOOPBACK_CONFIG)
os.environ["MPLBACKEND"] = "agg"  # no test opens a window
use_one_blas_thread()
collect_ignore = [] if os.name == "nt" else ["windows"]
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["WORDLOOP_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared() -> Path:
    if not SHARED_DATA.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def demo_template(tmp_path_factory):
    """Made once for the whole run, by the first worker that needs it."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "template"
    with filelock.FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            store = Store(DataDir(tmp_path_factory.mktemp("unfinished")))
            provide_history(store, "actichamp32")
            # A visit takes the last one's settings. The instructions have tests of their own.
            notes = VisitNotes(display=Display(instructions=False))
            write_notes(next(store.data.sessions()), notes)
            store.data.path.rename(folder)
    return folder


@pytest.fixture
def demo_dir(demo_template, tmp_path):
    """A data folder with the demo's earlier visit and model, made once and copied."""
    return shutil.copytree(demo_template, tmp_path / "data")


@pytest.fixture(scope="session")
def stored_v1(tmp_path_factory):
    """A data folder as version 1 stored it. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("stored") / "data"
    restore(ROOT / "tests/fixtures/version-1.zip", folder)
    return folder
