from .classifier import NamingClassifier
from .exploration import Exploration, explore
from .model import Model, calibrate, predict, read_model
from .prediction import Predictions
from .templates import make_template

__all__ = [
    "Exploration",
    "Model",
    "NamingClassifier",
    "Predictions",
    "calibrate",
    "explore",
    "make_template",
    "predict",
    "read_model",
]
