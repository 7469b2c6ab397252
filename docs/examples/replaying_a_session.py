"""Open a recorded session, replay it, and take its EEG into MNE.

    python replaying_a_session.py SESSION_FOLDER

`wordloop demo --headless` records a simulated session to try it on.
"""

import sys

import wordloop

session = wordloop.session.read_session(sys.argv[1])
print(session)
print(session.to_data_frame())
print(session.replay())

raw = session.to_raw()  # with the pictures and story parts as annotations
raw.compute_psd(fmax=60, n_fft=512).plot(show=False).savefig("spectrum.png")
