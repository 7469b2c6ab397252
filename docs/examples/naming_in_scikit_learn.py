"""Cross-validate the naming model on MNE epochs, one run at a time.

    python naming_in_scikit_learn.py RUN1.edf RUN2.edf RUN3.edf

The runs are those of naming_from_a_recording.py.
"""

import sys

import mne
import numpy as np
from sklearn.metrics import RocCurveDisplay
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

import wordloop

# Leave the EEG unfiltered. The model filters it exactly as it does live.
runs = [
    mne.Epochs(mne.io.read_raw(path), tmin=-1, tmax=1, baseline=None, preload=True)
    for path in sys.argv[1:]
]
X = np.concatenate([run.get_data() for run in runs])
correct = np.concatenate([run.events[:, 2] != run.event_id["T0"] for run in runs])
groups = np.repeat(range(len(runs)), [len(run) for run in runs])

classifier = wordloop.naming.NamingClassifier(runs[0].info, tmin=-1)
held_out = cross_val_predict(
    classifier, X, correct, groups=groups, cv=LeaveOneGroupOut(), method="predict_proba"
)

curve = RocCurveDisplay.from_predictions(correct, held_out[:, 1], name="wordloop")
print(f"Held-out AUC: {curve.roc_auc:.2f}")
curve.figure_.savefig("roc.png")
