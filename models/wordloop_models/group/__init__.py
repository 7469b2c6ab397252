"""Statistics over several sessions or people."""
