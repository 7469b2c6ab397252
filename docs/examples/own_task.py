"""A naming task of your own, which tells wordloop of each picture and its outcome.

    python own_task.py dog cat owl

It prints each word where your program would draw a picture. In wordloop, connect the amplifier with
the marker stream `my-task`, and start the recording with these two expressions:

    Picture marker    ^picture/(?P<item>.+)
    Outcome marker    ^outcome/(?P<outcome>.+)
"""

import sys
import time

import pylsl

FIXATION = 1.5

info = pylsl.StreamInfo("my-task", "Markers", 1, pylsl.IRREGULAR_RATE, "string", "my-task")
outlet = pylsl.StreamOutlet(info)
input("Start the recording, arm if you stimulate, and then press Enter. ")

for word in sys.argv[1:]:
    time.sleep(FIXATION)
    print(f"\n{word}", flush=True)
    # In PsychoPy: win.callOnFlip(outlet.push_sample, [f"picture/{word}"]), then win.flip().
    outlet.push_sample([f"picture/{word}"])
    outcome = input("Outcome (1, 0, or an error type such as semantic): ")
    outlet.push_sample([f"outcome/{outcome}"])

time.sleep(1)  # so that the last marker leaves before the outlet closes
