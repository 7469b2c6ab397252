import os
import shutil
from pathlib import Path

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
_OWN_WORKERS = ("realtime", "installing")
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


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that are soon over")


def _group(item):
    return item.get_closest_marker("xdist_group").args[0]


def _is_realtime(item):
    return bool(item.get_closest_marker("realtime") or "demo" in item.fixturenames)


def _is_quick(item):
    end_to_end = item.path.parent.name == "end_to_end"
    return not (end_to_end or _is_realtime(item) or item.get_closest_marker("slow"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """One worker takes the tests that run against the clock, and one installs. The other files go
    to whichever worker is free, slow ones first."""
    quick = config.getoption("--quick")
    if quick:
        config.hook.pytest_deselected(items=[item for item in items if not _is_quick(item)])
        items[:] = filter(_is_quick, items)
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            group = "realtime" if _is_realtime(item) else item.path.name
            item.add_marker(pytest.mark.xdist_group(group))
    slow_files = {item.path for item in items if not _is_quick(item)}
    items.sort(key=lambda item: (_group(item) not in _OWN_WORKERS, item.path not in slow_files))


def pytest_runtest_setup(item):
    computing = _group(item) not in _OWN_WORKERS
    if computing and "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "nice"):
        os.nice(max(0, 15 - os.nice(0)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def demo_template(tmp_path_factory):
    store = Store(DataDir(tmp_path_factory.mktemp("template")))
    provide_history(store, "actichamp32")
    # A visit takes the last one's settings. The instructions have tests of their own.
    write_notes(next(store.data.sessions()), VisitNotes(display=Display(instructions=False)))
    return store.data.path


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
