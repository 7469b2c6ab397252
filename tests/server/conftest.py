import pytest

from tests.support.recordings import virtual_trials
from tests.support.released import run_commands
from wordloop.naming.calibration import CalibrationOptions, calibrate_trials


@pytest.fixture(scope="package")
def trials():
    return virtual_trials()


@pytest.fixture(scope="package")
def model(trials):
    return calibrate_trials(
        trials,
        CalibrationOptions(
            permutations=39, compare_deadlines=False, learning_curve=False, patient="P1"
        ),
    )


@pytest.fixture(scope="session")
def printed(shared, tmp_path_factory):
    """What the commands print for public data, and the folder in which they ran."""
    folder = tmp_path_factory.mktemp("commands")
    return run_commands(folder), folder
