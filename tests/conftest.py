import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wordloop_acquisition import lsl_config
from wordloop_server.engine.threads import use_one_blas_thread

# Whatever this machine's own settings say, tests and their children stay on loopback.
os.environ[lsl_config.VARIABLE] = str(lsl_config.LOOPBACK_CONFIG)
use_one_blas_thread()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

from tests.support.data import SHARED_DATA  # noqa: E402


@pytest.fixture(scope="session")
def shared() -> Path:
    if not SHARED_DATA.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return SHARED_DATA


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report
