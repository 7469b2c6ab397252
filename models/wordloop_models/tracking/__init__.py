"""Measures how closely the EEG follows the envelope of speech."""
