"""The sentences of a report that say what was done, from the session's own record."""

from collections import Counter
from collections.abc import Sequence
from statistics import median

from wordloop.session import events
from wordloop.session.deliveries import deliveries_of
from wordloop.session.folder import SessionHeader
from wordloop.session.trial_fates import armings_of
from wordloop.session.trial_record import TrialRecord
from wordloop_acquisition.wording import counted
from wordloop_stimuli.neuromodulation.gate_messages import Arming
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol


def onset_methods(header: SessionHeader, entries: Sequence[events.Entry]) -> list[str]:
    if header.imported or not header.has_eeg:
        return []
    rig, lines = header.source.rig, []
    pictures = [entry for entry in entries if isinstance(entry, events.PictureShown)]
    sources = Counter(_source_of(header, picture) for picture in pictures)
    if sources:
        named = (own if len(sources) == 1 else f"{own} ({n})" for own, n in sources.items())
        lines.append(f"The pictures' onsets come from {', or '.join(named)}.")
    if any(isinstance(entry, events.SoundTimed) for entry in entries):
        lines.append("The sound was timed by its copy on the amplifier.")
    elif any(isinstance(entry, events.StoryStarted) for entry in entries):
        lines.append(f"The sound was timed by the browser's audio clock{_plus(rig.sound_delay)}.")
    return lines


def _source_of(header: SessionHeader, picture: events.PictureShown) -> str:
    if picture.measured_delay is not None:
        return "a photodiode"
    by_marker = header.picture_marker and picture.image is None
    clock = "the markers of the lab's own task" if by_marker else "the browser's clock"
    return clock + _plus(header.source.rig.screen_delay)


def _plus(delay: float) -> str:
    return f", plus {1000 * delay:.0f} ms" if delay else ""


def pictures_shown(trials: Sequence[TrialRecord]) -> str:
    shown = [trial for trial in trials if trial.item or trial.sample is not None]
    kinds = Counter(trial.kind for trial in shown if trial.first_answer)
    counts = {
        "to name": kinds["concrete"],
        "abstract": kinds["abstract"],
        "for practice": kinds["practice"],
        "of sentences": kinds["sentence"],
        "shown again": len(shown) - kinds.total(),
    }
    parts = ", ".join(f"{n} {what}" for what, n in counts.items() if n)
    return f"The session had {counted(len(shown), 'trial')}: {parts}." if shown else ""


def stimulation_summary(
    header: SessionHeader, entries: Sequence[events.Entry], *, blinded: bool
) -> list[str]:
    """While a study is blinded, nothing here may depend on the arm."""
    armings = armings_of(entries)
    lines = [_describe(arming, blinded=blinded) for arming in armings]
    if armings and not blinded:
        steps = (entry for entry in entries if isinstance(entry, events.GateStep))
        n_sent = sum(output.type == "send" for step in steps for output in step.outputs)
        given = deliveries_of(entries, header.layout.sfreq)
        n_delivered = sum(delivery.stimulation in ("delivered", "sham") for delivery in given)
        lines.append(f"{counted(n_sent, 'permit')} sent, {n_delivered} reported delivered")
        if delays := [own.echo_delay for own in given if own.echo_delay is not None]:
            lines.append(
                f"{len(delays)} recorded by the amplifier, a median of "
                f"{1000 * median(delays):.0f} ms after the permit"
            )
    return list(dict.fromkeys(lines))


def _describe(arming: Arming, *, blinded: bool) -> str:
    mode = "shadow mode" if arming.shadow else arming.arm_name
    names = " or ".join(protocol.name for protocol in _protocols(arming, blinded=blinded))
    parts = [f"Protocol {names}", "blinded" if blinded else mode]
    if arming.study:
        parts.append(f"in the study {arming.study}")
    if name := arming.scope.occasion.list_name:
        parts.append(f"for list {name}")
    if arming.bench_test:
        parts.append("as a bench test")
    doubts = [f"Armed in spite of this: {doubt}" for doubt in arming.accepted_doubts]
    return ". ".join([", ".join(parts), *doubts])


def stimulation_methods(entries: Sequence[events.Entry], *, blinded: bool) -> list[str]:
    paragraphs = (
        _method_of(protocol, None if blinded else arming.arm)
        for arming in armings_of(entries)
        if not arming.shadow
        for protocol in _protocols(arming, blinded=blinded)
    )
    return list(dict.fromkeys(paragraphs))


def _protocols(arming: Arming, *, blinded: bool) -> tuple[StimulationProtocol, ...]:
    return arming.candidates if blinded else (arming.protocol,)


def _method_of(protocol: StimulationProtocol, arm: str | None) -> str:
    what = f"the setting “{protocol.setting}”"
    if arm == "sham":
        what = f"the sham setting “{protocol.sham_setting}”" if protocol.sham_setting else "nothing"
    when = _moment_of(protocol)
    if arm == "random timing":
        when = "at the model's deadline, on pictures drawn at random at the closed loop's rate"
    lines = [
        f"Under the protocol {protocol.name}, {protocol.device} was to deliver {what} for "
        f"{protocol.duration:g} s, {when}."
    ]
    described = protocol.model_dump(include={"intensity", "site", "montage"}, exclude_none=True)
    if described:
        told = "; ".join(f"{name} {text}" for name, text in described.items())
        lines.append(f"The protocol states what is set on the device: {told}.")
    lines.append(
        f"Deliveries were at least {protocol.refractory:g} s apart, and limited to "
        f"{protocol.most_per_session} and {protocol.most_seconds_per_session:g} s in a session."
    )
    if protocol.withheld_share:
        lines.append(f"Each had a chance of {protocol.withheld_share:.0%} of being withheld.")
    lines.append(
        "Each active delivery had to be confirmed by its trigger in the recording."
        if protocol.echo_marker
        else "Delivery is as the device's driver reported it; no trigger confirmed it."
    )
    return " ".join([*lines, *["The arm is blinded."] * (arm is None)])


def _moment_of(protocol: StimulationProtocol) -> str:
    if protocol.threshold is not None:
        return f"when the predicted probability of success was under {protocol.threshold:g}"
    event = {
        "picture": "the onset of each picture",
        "correct answer": f"each correct score within {protocol.score_within:g} s of its picture",
        "block": "the start of each block",
        "story": "the start of each part of the story",
    }[protocol.timing]
    side = "before" if protocol.delay < 0 else "after"
    return f"{abs(protocol.delay):g} s {side} {event}" if protocol.delay else f"at {event}"
