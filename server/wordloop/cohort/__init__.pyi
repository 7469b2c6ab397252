from .analysis import CohortResult, analyze

__all__ = ["CohortResult", "analyze"]
