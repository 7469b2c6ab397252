"""Each connector and its quirks, from the virtual amplifier over real LSL."""

import secrets
import time

import numpy as np
import pytest

from tests.support.processes import until
from wordloop_acquisition.biosemi_status import BATTERY_LOW, CMS_IN_RANGE
from wordloop_acquisition.clock import Break
from wordloop_acquisition.profiles import Rig, SourceChoice
from wordloop_acquisition.source import Source, open_inlets
from wordloop_acquisition.timeline import Block, Onset, SignalProblem
from wordloop_acquisition.virtual.amplifier import Faults, VirtualAmplifier
from wordloop_acquisition.virtual.connectors import ActiChamp, BioSemi, OlderActiChamp, Rda

pytestmark = pytest.mark.realtime


class Bench:
    def __init__(self, connector, faults=None, **rig):
        serial = secrets.token_hex(3)
        self.amplifier = VirtualAmplifier(connector, serial, faults=faults)
        choice = SourceChoice(
            connector.name, serial, connector.marker_stream, Rig(cap=connector.cap, **rig)
        )
        self.source, self.items, self.sent = Source(open_inlets(choice)), [], 0

    def run(self, seconds):
        connector = self.amplifier.connector
        for _ in range(round(seconds * connector.sfreq / connector.chunk)):
            self.amplifier.send_chunk()
            self.sent += 0 if self.amplifier.faults.losing else connector.chunk
        time.sleep(0.2)  # for the markers, which travel apart
        until(
            lambda: (
                self.items.extend(self.source.poll(0.02)) or self.source.timeline.count == self.sent
            ),
            pause=0,
        )

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    def markers(self, *, from_trigger):
        return [
            (o.sample, o.cause)
            for o in self.of(Onset)
            if o.from_trigger == from_trigger and o.cause != "0"
        ]


@pytest.mark.parametrize(
    ("connector", "in_trigger", "as_text"),
    [
        (ActiChamp("A"), [(503, "5"), (701, "5")], [(503, "5"), (701, "5")]),
        (Rda(), [], [(503, "S  5"), (701, "S  5")]),
        # With its trigger smeared, only the late text is left; and a repeated code is lost.
        (OlderActiChamp("0"), [], [(509, "5")]),
        (BioSemi(n_aux=16), [(503, "5"), (701, "5")], []),
        (BioSemi(16_384.0), [(503, "5"), (701, "5")], []),
        (BioSemi(512.0), [], []),
    ],
    ids=["actichamp", "rda", "older app", "biosemi", "biosemi 16384", "biosemi resampled"],
)
def test_markers_land_on_their_samples(connector, in_trigger, as_text):
    bench = Bench(connector, Faults(jitter=0.0005))
    for sample in (503, 701):
        bench.amplifier.pulse(5, sample)
    bench.run(2)
    layout = bench.source.layout
    assert (bench.markers(from_trigger=True), bench.markers(from_trigger=False)) == (
        in_trigger,
        as_text,
    )
    assert any("destroys trigger codes" in note for note in layout.notes) == (
        not layout.columns("trigger")
    )
    assert (layout.simulated, layout.electrodes) == (True, bench.amplifier.patient.names)
    assert all(layout.aux_column(name, "test") for name in connector.sensors)
    eeg = np.vstack([block.samples for block in bench.of(Block)])[20:, layout.columns("eeg")]
    assert 3 < np.median(eeg.std(axis=0)) < 40
    assert bench.of(Break) == bench.of(SignalProblem) == []


@pytest.mark.parametrize("first_count", [0, 2**24 + 1001])
def test_the_counter_shows_a_loss_that_jitter_hides(first_count):
    bench = Bench(ActiChamp("B", first_count=first_count), Faults(jitter=0.008))
    bench.run(2)
    bench.amplifier.faults.losing = True
    bench.run(0.02)
    bench.amplifier.faults.losing = False
    bench.run(1)
    (found,) = bench.of(Break)
    assert found.sample == 1000
    assert "counter shows" in found.cause


@pytest.mark.parametrize(
    "faults", [Faults(jitter=0.0065), Faults(bursts=True), Faults(declared_unit="")]
)
def test_rough_stamps_and_a_missing_unit_are_no_fault(faults):
    bench = Bench(BioSemi(), faults)
    bench.run(4)
    assert bench.of(Break) == []
    assert {channel.scale for channel in bench.source.layout.channels} == {1}


def test_biosemi_warnings_a_mask_and_named_codes():
    connector = BioSemi()
    connector.status &= ~0xFF00
    bench = Bench(connector, trigger_mask=0xFF00, trigger_codes={"3": "picture"})
    bench.amplifier.pulse(0x0300, 100)
    bench.amplifier.pulse(0x0007, 300)
    bench.run(0.5)
    connector.status ^= BATTERY_LOW | CMS_IN_RANGE
    bench.run(0.5)
    assert bench.markers(from_trigger=True) == [(100, "picture")]
    assert [
        "battery" in bench.of(SignalProblem)[0].message,
        "CMS" in bench.of(SignalProblem)[1].message,
    ] == [
        True,
        True,
    ]
    assert len(bench.of(SignalProblem)) == 2
