from .analysis import TrackingResult, analyze
from .arrays import Trf, boosting, ridge
from .following import TrackingCourse, follow
from .given_parts import Part, speech_feature
from .speech import Language

__all__ = [
    "Language",
    "Part",
    "TrackingCourse",
    "TrackingResult",
    "Trf",
    "analyze",
    "boosting",
    "follow",
    "ridge",
    "speech_feature",
]
