"""Timing that treats wordloop and its peer alike."""

import time

import numpy as np


def seconds_of(action):
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


def side_by_side(*actions, repeats=3):
    """Each runs once to warm up, and then they take turns. Gives each one's median and result."""
    results = [action() for action in actions]
    seconds = [[seconds_of(action)[0] for action in actions] for _ in range(repeats)]
    return list(zip(np.median(seconds, axis=0), results, strict=True))
