"""Speech as the brain may follow it: its timing, its features, and its preparation."""
