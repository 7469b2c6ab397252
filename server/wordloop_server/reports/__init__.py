"""Summaries and printed reports of recorded visits."""
