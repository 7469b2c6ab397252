from .classifier import NamingClassifier
from .exploration import Exploration, explore
from .model import Model, calibrate, predict, read_model
from .prediction import Predictions

__all__ = [
    "Exploration",
    "Model",
    "NamingClassifier",
    "Predictions",
    "calibrate",
    "explore",
    "predict",
    "read_model",
]
