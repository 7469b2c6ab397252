"""EEG in: LSL streams, amplifier profiles, the clock, recordings and a virtual amplifier."""
