"""Test whether the EEG follows a story, and plot the temporal response function.

    python tracking_a_story.py LISTENER.vhdr ENVELOPE.wav

Here one passage was played again and again with no pause. For a story in several sound files,
give each part its own onset and `audio="part1.wav"`.
"""

import sys

import mne
import soundfile

import wordloop

raw = mne.io.read_raw(sys.argv[1])
envelope, rate = soundfile.read(sys.argv[2])
seconds = len(envelope) / rate

parts = [
    wordloop.tracking.Part(number * seconds, envelope=envelope, rate=rate)
    for number in range(int(raw.duration // seconds))
]
result = wordloop.tracking.analyze(raw, parts, nulls=39)
print(result)
print(result.to_data_frame()[["model", "r", "null_95", "p_value"]])

result.trf().plot_joint(times=[0.1, 0.2], show=False).savefig("trf.png")  # an mne.Evoked
