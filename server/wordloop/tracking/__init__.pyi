from .analysis import TrackingResult, analyze
from .arrays import Trf, boosting, ridge
from .following import TrackingCourse, follow
from .given_parts import Part, speech_feature
from .speech import Language
from .templates import make_template

__all__ = [
    "Language",
    "Part",
    "TrackingCourse",
    "TrackingResult",
    "Trf",
    "analyze",
    "boosting",
    "follow",
    "make_template",
    "ridge",
    "speech_feature",
]
