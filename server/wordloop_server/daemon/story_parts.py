"""Stores a story's part with its session, and makes the command that starts tracking it."""

from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog, PlayedPart
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop_server.daemon import messages
from wordloop_stimuli.envelope import RATE
from wordloop_stimuli.speech.features import Feature
from wordloop_stimuli.speech.programme import TONES


def keep_part(
    folder: SessionFolder,
    played: PlayedPart,
    speech: Speech,
    features: FeatureCache,
    feature: Feature = "envelope",
) -> messages.StartStory:
    """The command lacks only the sound's onset and the template."""
    tracked = played.condition not in TONES
    envelope, followed = (
        folder.keep_envelope(features.get(speech, name).values)
        for name in ("envelope", feature if tracked else "envelope")
    )
    with ListeningLog(folder).changing() as listening:
        number = max(listening.parts, default=0) + 1
        listening.parts[number] = played
    return messages.StartStory(
        time=0,
        part=number,
        story=f"{played.title}, {played.preset or 'straight through'}, {feature}",
        place=played.place,
        envelope=envelope,
        feature=followed,
        envelope_rate=RATE,
        duration=played.seconds,
        title=played.title,
        tracked=tracked,
    )
