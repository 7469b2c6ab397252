class ModelError(ValueError):
    """A model cannot use these data or settings. The message says why, and how to fix it."""
