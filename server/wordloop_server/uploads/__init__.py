"""Reads what users upload, in a process that cannot hold up or exhaust the service."""
