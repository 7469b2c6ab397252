"""Speech-tracking studies: presets, features, and the analysis of recorded parts."""
