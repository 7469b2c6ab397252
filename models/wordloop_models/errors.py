class ModelError(ValueError):
    """Data or settings that a model cannot use. The message names the cause and the mend."""
