"""The process that owns everything with a deadline."""
