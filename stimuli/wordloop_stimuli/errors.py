class StimulusError(ValueError):
    """A picture or sound cannot be used. The message says why, and how to fix it."""
