"""A simulated patient, and an amplifier that streams them over real LSL."""
