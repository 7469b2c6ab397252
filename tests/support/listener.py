"""One simulated listener at a time, who hears the bundled story as a preset gives it."""

from wordloop import tracking
from wordloop.tracking.preset import bundled_preset
from wordloop_server.demo import papers
from wordloop_server.demo.listeners import Listeners


class Study:
    def __init__(self, folder, name, nulls=None, **presentation):
        preset = bundled_preset(name)
        analysis = preset.analysis.model_copy(update={"nulls": nulls or preset.analysis.nulls})
        self.preset = preset.model_copy(update={"analysis": analysis})
        self._listeners = Listeners(folder, preset.presentation.model_copy(update=presentation))

    def record(self, kernels, seed=0):
        return self._listeners.record("listener", kernels, seed)

    def analyse(self, kernels, seed=0):
        return tracking.analyze(self.record(kernels, seed), preset=self.preset, seed=seed)._results


SHORT_PARTS = {"part_seconds": 10, "longest_part": None}
"""One listener's contrasts need more passages than the bundled story has of Chen's lengths."""
quique, kries = papers.theta_listener, papers.envelope_listener


def nothing(condition):
    return {}


def karunathilake(primed):
    understood = {"pre": 0.2, "clear": 1.0, "post": primed}
    return papers.primed_listener({name: own * bool(primed) for name, own in understood.items()})


def chen(graded):
    steps = ["1 band", "2 bands", "3 bands", "5 bands", "7 bands", "clear"]
    return papers.graded_listener({name: 1.6 * n if graded else 4 for n, name in enumerate(steps)})
