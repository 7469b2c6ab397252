"""What a patient has already been given, read back from the journals."""

import time
from collections.abc import Iterator

from wordloop.errors import InputError
from wordloop.session.events import GateStep, Uptime
from wordloop.session.folder import SessionFolder, SessionHeader
from wordloop.session.journal import read_journal
from wordloop.session.trial_fates import accepted_arming
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon.uptime import uptime
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.caps import DAY
from wordloop_stimuli.neuromodulation.gate import ACKNOWLEDGEMENT_GRACE
from wordloop_stimuli.neuromodulation.scope import Delivery, Occasion

VISIT_SECONDS = 4 * 3600.0
"""Permits this recent count towards a session's caps, so a new session does not reset them."""


def earlier_deliveries(data: DataDir, session: SessionHeader) -> tuple[Delivery, ...]:
    """The patient's recent permits, placed on the present LSL clock."""
    now = local_clock()
    unix_now = time.time()
    up = uptime()
    deliveries: dict[str, Delivery] = {}
    for folder in data.sessions():
        for step, permit, occasion in _permits_if_readable(folder, session):
            age = _age(step, now, unix_now, up)
            this_visit = occasion.session == session.id or age < VISIT_SECONDS
            if this_visit or age < DAY + permit.duration:
                latest_start = now - age + permit.expires - permit.issued + ACKNOWLEDGEMENT_GRACE
                deliveries[permit.id] = Delivery(
                    permit=permit.id,
                    ends=latest_start + permit.duration,
                    duration=permit.duration,
                    occasion=occasion if _has_like_eeg(folder.header, session) else None,
                    this_visit=this_visit,
                    echoes_from=None if permit.setting is None else now - age,
                )
    return tuple(deliveries.values())


def _has_like_eeg(one: SessionHeader, other: SessionHeader) -> bool:
    """A bench test's permits count towards the caps, but not as the share of a patient's list."""
    kinds = {(header.layout.simulated, header.layout.played) for header in (one, other)}
    return len(kinds) == 1


def _age(step: GateStep, now: float, unix_now: float, up: Uptime | None) -> float:
    """The wall clock can be set, so it serves only if the computer has been restarted since."""
    if up and step.uptime and step.uptime.boot == up.boot:
        return max(0.0, (now + up.offset) - (step.now + step.uptime.offset))
    return max(0.0, unix_now - step.unix_time)


def _permits_if_readable(
    folder: SessionFolder, session: SessionHeader
) -> list[tuple[GateStep, gate.Permit, Occasion]]:
    """A damaged folder refuses the arming if it is recent enough to hide a permit."""
    try:
        same_patient = (folder.header.patient or "").casefold() == (
            session.patient or ""
        ).casefold()
        return list(_permits(folder)) if same_patient else []
    except InputError as error:
        journal = folder.journal_file
        if journal.exists() and time.time() - journal.stat().st_mtime < DAY:
            raise InputError(f"The patient's recent permits cannot be counted. {error}") from error
        return []


def _permits(folder: SessionFolder) -> Iterator[tuple[GateStep, gate.Permit, Occasion]]:
    arming = None
    for step in read_journal(folder.journal_file, containing=b'"gate"'):
        if not isinstance(step, GateStep):
            continue
        arming = accepted_arming(step) or arming
        for output in step.outputs:
            if isinstance(output, gate.Permit) and arming and not arming.shadow:
                yield step, output, arming.scope.occasion
