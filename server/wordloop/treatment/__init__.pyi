from .result import TreatmentResult, progress

__all__ = ["TreatmentResult", "progress"]
