"""Pure functions of samples and events, shared by live use and replay."""
