import pytest

from tests.support.recordings import virtual_trials
from wordloop_server.offline.calibrate import CalibrationOptions, calibrate


@pytest.fixture(scope="package")
def trials():
    return virtual_trials()


@pytest.fixture(scope="package")
def model(trials):
    return calibrate(
        trials,
        CalibrationOptions(
            permutations=39, compare_deadlines=False, learning_curve=False, patient="P1"
        ),
    )
