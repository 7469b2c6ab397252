"""Randomised studies of stimulation: their outcome, and their simulation and planning."""
