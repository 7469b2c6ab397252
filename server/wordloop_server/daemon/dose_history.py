"""What a patient has already been given, read back from the journals."""

import time

from wordloop.session.events import GateStep
from wordloop.session.folder import SessionHeader
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import ACKNOWLEDGEMENT_GRACE

VISIT_SECONDS = 4 * 3600.0
"""Permits this recent count towards a session's caps, so a new session does not reset them."""


def earlier_deliveries(data: DataDir, session: SessionHeader) -> tuple[gate.Delivery, ...]:
    """Return recent deliveries on the present LSL clock, using Unix time since a reboot resets
    that."""
    now, unix_now, deliveries = local_clock(), time.time(), []
    for folder in data.sessions():
        own = folder.path.name == session.id
        if not own and unix_now - folder.journal_file.stat().st_mtime > VISIT_SECONDS:
            continue
        if (folder.header.patient or "").casefold() != (session.patient or "").casefold():
            continue
        shadow = False
        for step in folder.entries():
            if not isinstance(step, GateStep):
                continue
            age = max(0.0, unix_now - step.unix_time)  # the wall clock may have been put back
            for output in step.outputs:
                if isinstance(step.input, gate.Arm) and isinstance(output, gate.Changed):
                    shadow = step.input.arming.shadow
                if isinstance(output, gate.Permit) and not shadow and (own or age < VISIT_SECONDS):
                    latest_start = (
                        now - age + output.expires - output.issued + ACKNOWLEDGEMENT_GRACE
                    )
                    deliveries.append(
                        gate.Delivery(
                            permit=output.id,
                            ends=latest_start + output.duration,
                            duration=output.duration,
                        )
                    )
    return tuple(deliveries)
