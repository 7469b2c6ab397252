"""Work on recordings: calibration, scoring, story tracking and replay."""
