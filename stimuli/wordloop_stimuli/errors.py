class StimulusError(ValueError):
    """A picture or sound cannot be used. The message names the cause and the mend."""
