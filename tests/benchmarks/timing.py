"""Timing that treats wordloop and its peer alike."""

import time

import numpy as np


def seconds_of(action):
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


def side_by_side(*actions, repeats=3):
    """Each runs once to warm up, and then `repeats` times. Gives each one's median and result."""
    timed = [[seconds_of(action) for _ in range(1 + repeats)] for action in actions]
    return [(np.median([seconds for seconds, _ in own[1:]]), own[0][1]) for own in timed]
