"""By what factor time and memory grow when a job is ten times its usual size."""

import shutil
import tempfile
import tracemalloc
from pathlib import Path

from tests.benchmarks.estimators import RATE, listening
from tests.benchmarks.timing import seconds_of, side_by_side
from tests.support.recordings import virtual_trials
from wordloop.naming.calibration import CalibrationOptions, calibrate_trials
from wordloop_models.tracking import estimation
from wordloop_models.tracking.design import RegressionPart
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.tracker import StoryTracker
from wordloop_server.demo.history import simulate_visit
from wordloop_server.reports.visit_summary import summarise
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store


def cost(action):
    """Seconds, and the most memory that it held beyond its input."""
    seconds = seconds_of(action)[0]
    seconds = side_by_side(action)[0][0] if seconds < 1 else seconds
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def calibration(times):
    trials = virtual_trials(80 * times)
    return cost(lambda: calibrate_trials(trials, CalibrationOptions(compare_deadlines=False)))


def live_tracking(times):
    x, y = listening(2 * times)

    def follow():
        tracker = StoryTracker(RATE, list(map(str, range(64))))
        tracker.start(Envelope(x[:, 0], RATE))
        for start in range(0, len(y), 2 * RATE):
            tracker.process(y[start : start + 2 * RATE])

    return cost(follow)


def offline_fit(times):
    parts = [RegressionPart(*listening(10 * times), 0)]
    return cost(lambda: estimation.fit(parts, estimation.Method(), RATE))


def stored_sessions(times):
    """A start of the service and one patient's history, among 100 × `times` sessions."""
    with tempfile.TemporaryDirectory() as folder:
        store = Store(DataDir(Path(folder)))
        first = store.data.session(simulate_visit(store, "P0", "actichamp32", n_trials=80))
        first.eeg_header.with_suffix(".eeg").write_bytes(b"")  # neither of the two reads it
        for number in range(1, 100 * times):
            copy = shutil.copytree(first.path, first.path.with_name(f"copy{number}"))
            header = first.header.model_copy(
                update={"id": copy.name, "patient": f"P{number // 10}"}
            )
            (copy / "session.json").write_text(header.model_dump_json())

        def start_and_look():
            store.catch_up(print)
            assert len([summarise(store, s) for s in store.sessions.all("P1")]) == 10

        for _ in range(2):
            start_and_look()
        return cost(start_and_look)


JOBS = {
    "calibration, 80 trials": calibration,
    "live tracking, 2 min": live_tracking,
    "offline fit, 10 min": offline_fit,
    "start and history, 100 sessions": stored_sessions,
}


def measure():
    """For each job, the factors of time and of memory."""
    factors = {}
    for name, job in JOBS.items():
        usual, large = job(1), job(10)
        print(name, usual, large, flush=True)
        factors[name] = large[0] / usual[0], large[1] / usual[1]
    return factors
