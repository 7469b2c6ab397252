"""Looking back on sessions: summaries, playback and reports."""
