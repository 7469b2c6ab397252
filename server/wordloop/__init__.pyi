from . import cohort, naming, session, tracking, treatment
from .errors import InputError
from .live import LivePrediction, Subscription, subscribe
from .recordings import Rig

__all__ = [
    "InputError",
    "LivePrediction",
    "Rig",
    "Subscription",
    "cohort",
    "naming",
    "session",
    "subscribe",
    "tracking",
    "treatment",
]
