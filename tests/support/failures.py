"""Breaks one real part of an armed loop, and reads from the journal how soon the gate disarmed."""

import psutil

from tests.support.processes import until
from wordloop_acquisition.lsl_config import local_clock

# The reason that the gate must give, and the seconds that docs/safety.md allows it.
FAILURES = {
    "amplifier": ("no EEG is arriving", 1.5),
    "device": ("the device is silent", 1.5),
    "web process": ("the web process has gone", 1.5),
    "frozen web process": ("console is silent", 2.5),
    "frozen console": ("console is silent", 2.5),
    "browser": ("console is silent", 2.5),
}


def seconds_until_disarmed(folder, cause_failure):
    def last_change():
        steps = (entry for entry in folder.entries() if entry.type == "gate")
        return [
            (output, step.now)
            for step in steps
            for output in step.outputs
            if output.type == "changed"
        ][-1]

    until(lambda: last_change()[0].state == "armed")
    cause_failure()
    failed = local_clock()
    until(lambda: last_change()[0].state == "disarmed")
    change, when = last_change()
    return change.reason, when - failed


def time_to_disarm(visit, victim):
    """The visit can go on after a freeze, and after the device's death."""
    served = visit.served
    web = psutil.Process(served.process.pid)
    daemon = served.child("wordloop_server.daemon")
    visit.approve(victim, "Virtual stimulator")
    until(lambda: served.http.post("/api/stimulation/arm", json=visit.arming(victim)).is_success)
    cause = {
        "amplifier": lambda: served.child("wordloop_server.demo.amplifier").kill(),
        "device": lambda: served.child("wordloop_server.devices.host").kill(),
        "web process": web.kill,
        "frozen web process": web.suspend,
        "frozen console": lambda: setattr(visit.console, "frozen", True),
    }[victim]
    try:
        return seconds_until_disarmed(visit.folder, cause)
    finally:
        if victim == "web process":
            daemon.terminate()  # it would outlive its parent, as it should
        else:
            web.resume()
            visit.console.frozen = False
