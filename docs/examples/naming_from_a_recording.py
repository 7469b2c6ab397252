"""Calibrate a naming model on two runs, and test it on a later one.

    python naming_from_a_recording.py RUN1.edf RUN2.edf RUN3.edf

It is written for PhysioNet's EEG Motor Movement/Imagery runs, in which a movement (T1 or T2)
stands in for a correct answer and a rest (T0) for an error. Change `trials_of` for your markers.
"""

import sys

import mne

import wordloop


def trials_of(raw):
    return raw.annotations.onset - raw.first_time, raw.annotations.description != "T0"


*earlier, later = [mne.io.read_raw(path) for path in sys.argv[1:]]
onsets, outcomes = zip(*map(trials_of, earlier), strict=True)

model = wordloop.naming.calibrate(earlier, onsets, outcomes, compare_deadlines=False)
print(model)

predictions = wordloop.naming.predict(model, later, *trials_of(later))
print(f"AUC on the later run: {predictions.auc:.2f}")

model.save("model.json")  # for `wordloop naming live --model`
model.plot(show=False).savefig("model.png")
