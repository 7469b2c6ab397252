"""The daemon: the process that records, predicts and runs the gate."""
