"""Arrays in, results out. Microvolts and seconds; no socket, file, thread or clock."""
