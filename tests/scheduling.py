"""Which tests run, and on which worker."""

import os

import pytest

import costly_tests

_SECOND_LANE = (
    "test_service_safety.py",
    "test_stimulation.py",
    "test_recovery.py",
    "test_stop_latch.py",
    "test_field_faults.py",
    "test_other_senders.py",
)
"""Tests that run against the clock mostly wait, so these files of them get a second worker."""
_OWN_WORKERS = ("realtime 1", "realtime 2", "installing")
_COSTLY = "costly"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that are soon over")
    parser.addoption("--all", action="store_true", help="also costly tests that are not due")


def _group(item):
    return item.get_closest_marker("xdist_group").args[0]


def _is_realtime(item):
    return bool(item.get_closest_marker("realtime") or "demo" in item.fixturenames)


def _is_quick(item):
    end_to_end = item.path.parent.name == "end_to_end"
    return not (end_to_end or _is_realtime(item) or item.get_closest_marker("slow"))


def _groups_left_out(config):
    if config.getoption("--all"):
        return []
    return [group for group in costly_tests.INPUTS if not costly_tests.is_due(group)]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Two workers take the tests that run against the clock, and one installs. The other files go
    to whichever worker is free, slow ones first."""
    left_out = _groups_left_out(config)

    def runs(item):
        costly = item.get_closest_marker(_COSTLY)
        if costly and costly.args[0] in left_out:
            return False
        return _is_quick(item) or not config.getoption("--quick")

    config.hook.pytest_deselected(items=[item for item in items if not runs(item)])
    items[:] = filter(runs, items)
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            lane = "realtime 2" if item.path.name in _SECOND_LANE else "realtime 1"
            # One worker runs every command for the tests that need their output.
            own = "printed" if "printed" in item.fixturenames else item.path.name
            item.add_marker(pytest.mark.xdist_group(lane if _is_realtime(item) else own))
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


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    if hasattr(config, "workerinput"):  # a worker knows only of its own tests
        return
    left_out = _groups_left_out(config)
    for group in left_out:
        terminalreporter.write_line(
            f"Left out: the costly tests of the group '{group}'. They passed with these files "
            f"as they are: {', '.join(costly_tests.INPUTS[group])}. `test --all` runs them."
        )
    narrowing = ("file_or_dir", "keyword", "deselect", "ignore", "quick", "lf", "collectonly")
    everything_ran = not any(config.getoption(name, None) for name in narrowing)
    everything_ran &= config.getoption("markexpr") in ("", _COSTLY)
    if exitstatus == 0 and everything_ran and not terminalreporter.stats.get("skipped"):
        for group in filter(costly_tests.is_due, costly_tests.INPUTS):
            costly_tests.note_pass(group)
            terminalreporter.write_line(
                f"The group '{group}' passed. Commit {costly_tests.PASSED}."
            )
