"""What the web process does between requests: it leads the visit and minds its helpers."""
