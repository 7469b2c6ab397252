"""Tells the armed timing what happens in a session, and brings its opportunities to the gate."""

import re
from collections.abc import Callable

from wordloop.session import events
from wordloop.session.folder import SessionHeader
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.aux_microphone import AuxMicrophone
from wordloop_server.daemon.schedule import Schedule
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation import timings
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.scope import Occasion, Showing, word_key

_Picture = messages.ShowPicture | events.PictureShown


class Gating:
    """Only the acquisition thread changes it."""

    def __init__(
        self,
        header: SessionHeader,
        stimulation: Stimulation,
        microphone: AuxMicrophone | None,
        mask: Callable[[int, float], None],
        notice: Callable[[str], None],
    ) -> None:
        """`mask` takes a trial's number and the seconds from now."""
        self._header, self._stimulation, self._microphone = header, stimulation, microphone
        self._mask, self._notice = mask, notice
        self._planned = Schedule(None)
        self._pictures: dict[int, timings.PictureOnset] = {}
        self._spoken: set[int] = set()
        self._scored: set[int] = set()

    @property
    def awaits_a_trials_permit(self) -> bool:
        """Any thread may ask."""
        return any(offer.trial for _, offer in self._planned.pending)

    @property
    def _schedule(self) -> Schedule:
        """Whatever was planned under an earlier arming is dropped."""
        if self._planned.arming is not (arming := self._stimulation.arming):
            self._planned = Schedule(arming)
        return self._planned

    def is_echo(self, label: str) -> bool:
        arming = self._stimulation.last_arming
        pattern = arming.protocol.echo_marker if arming else None
        return bool(pattern and re.search(pattern, label))

    def offer_what_is_due(self) -> float:
        """Returns the seconds until the next opportunity."""
        schedule, now = self._schedule, local_clock()
        for protocol, offer in schedule.take(lambda offer: (offer.due or 0.0) <= now):
            self._offer(protocol, offer)
        return schedule.next_due - local_clock()

    def follow(self, event: events.Event) -> None:
        match event:
            case events.PictureShown() if event.trial not in self._pictures:
                self.on_picture(event.trial, event, by_marker=True)
            case events.SpeechHeard(trial=trial):
                self._spoken.add(trial)
            case events.MarkerSeen(label=label) if self.is_echo(label):
                self._stimulation.handle(gate.Echo(time=event.time, sample=event.onset))
            case events.OutcomeMarked(trial=trial, outcome=outcome):
                self.on_score(trial, correct=outcome == "correct")
            case events.StoryStopped():
                self._schedule.take(lambda offer: offer.timing == "story")

    def on_picture(
        self, trial: int, picture: _Picture, *, planned: bool = False, by_marker: bool = False
    ) -> None:
        """The console's pictures come here before the EEG reaches them, to save that delay."""
        if any(0 < offer.trial < trial for _, offer in self._schedule.pending):
            self.end_trials(trial - 1, "the next picture came", halt=False)
        time = picture.time + (0.0 if by_marker else self._header.source.rig.screen_delay)
        onset = self._pictures[trial] = timings.PictureOnset(
            trial, time, self._showing(picture), picture.kind == "practice", planned, by_marker
        )
        self._stimulation.sounding = False
        arming = self._schedule.arming
        if arming and not arming.needs_model:
            self._tell(onset)

    def on_prediction(self, prediction: events.Prediction, decision_time: float | None) -> None:
        picture, arming = self._pictures[prediction.trial], self._schedule.arming
        if arming and not arming.needs_model:
            return
        self._listen(picture.time, decision_time)
        trial = gate.Decide(
            **prediction.model_dump(include={"trial", "model", "p_correct", "early_speech"}),
            practice=picture.practice,
            decision_time=decision_time,
            dropped_share=len(prediction.dropped) / len(self._header.layout.electrodes),
            picture=picture.showing,
        )
        if arming is None:
            self._stimulation.handle(trial)
            return
        for protocol in arming.candidates:
            if protocol.needs_model:
                self._ask(protocol, trial)
        # Only now, so that where closed loop faces open loop, both arms have had their prediction.
        self._tell(picture)

    def on_score(self, trial: int, *, correct: bool) -> None:
        arming, first = self._schedule.arming, trial not in self._scored
        self._scored.add(trial)
        if first and arming and arming.protocol.timing == "correct answer":
            self._tell(timings.LiveScore(trial, local_clock(), correct))
        else:
            self.end_trials(trial, "it was scored", halt=False)

    def begin_block(self, name: str, pictures: list[messages.ShowPicture]) -> float:
        """Returns when its first picture may come."""
        arming, now = self._schedule.arming, local_clock()
        if arming is None:
            return now
        showings, rested_at = tuple(map(self._showing, pictures)), self._stimulation.rested_at
        first = now + max(0.0, -arming.protocol.delay)
        self._tell(timings.BlockOnset(name, first, showings[0].occasion, showings))
        has_begun = self._stimulation.rested_at != rested_at
        return first if has_begun else now

    def suspend_block(self) -> bool:
        """Returns whether the block's permit was still to come."""
        return bool(self._schedule.take(lambda offer: offer.timing == "block"))

    def on_story(self, name: str, story: messages.StartStory) -> None:
        if story.tracked:  # the tones of the hearing check are not stimulated
            occasion = Occasion(patient=self._header.patient, session=self._header.id)
            heard = story.time + self._header.source.rig.sound_delay
            self._tell(timings.PartOnset(name, heard, occasion, story.duration))

    def end_trials(self, through: int, cause: str, *, halt: bool) -> None:
        schedule = self._schedule
        self._stimulation.withdraw(gate.Withdraw(through=through, cause=cause), halt=halt)
        for protocol, offer in schedule.take(lambda offer: 0 < offer.trial <= through):
            if schedule.arming and protocol == schedule.arming.protocol:
                self._stimulation.handle(offer)  # so that the journal says why it had none

    def _tell(self, event: timings.Happening) -> None:
        self._schedule.tell(event)
        self.offer_what_is_due()

    def _offer(self, protocol: StimulationProtocol, offer: gate.Opportunity) -> None:
        if protocol.precedes_the_answer:
            heard = self._microphone.heard_until if self._microphone else None
            since = self._pictures[offer.trial].time
            spoke = self._listen(since, heard) or offer.trial in self._spoken
            offer = offer.model_copy(update={"early_speech": spoke})
        self._ask(protocol, offer)

    def _ask(self, protocol: StimulationProtocol, asked: gate.Decide | gate.Opportunity) -> None:
        stimulation, arming = self._stimulation, self._planned.arming
        if arming and protocol != arming.protocol:
            seconds = stimulation.pretend(protocol, asked)
        else:
            was_delivering = stimulation.status().delivering if protocol.is_long else True
            answer, seconds = stimulation.decide(asked)
            if isinstance(answer, gate.Refusal) and not (seconds or asked.trial or was_delivering):
                what = "block" if protocol.timing == "block" else "part of the story"
                self._notice(f"This {what} gets no stimulation: {answer.reason}.")
        if seconds:
            self._mask(asked.trial, seconds)

    def _listen(self, since: float, until: float | None) -> bool:
        """Tell the gate what the AUX microphone hears. Returns whether that is surely speech."""
        microphone, stimulation = self._microphone, self._stimulation
        if microphone is None:
            return False
        stimulation.microphone_heard = None if microphone.hearing == "nothing" else until
        stimulation.voice_heard = microphone.hearing == "ready"
        stimulation.sounding = microphone.heard_speech(since, for_sure=False)
        return stimulation.sounding and microphone.heard_speech(since, for_sure=True)

    def _showing(self, shown: _Picture) -> Showing:
        occasion = Occasion(
            patient=self._header.patient,
            session=self._header.id,
            word_list=shown.word_list,
            step=shown.step,
        )
        word = shown.word.text if shown.word else shown.item
        return Showing(occasion=occasion, word=word_key(word) if word else None, image=shown.image)
