"""Predicts from the EEG and the word whether a picture will be named correctly."""
