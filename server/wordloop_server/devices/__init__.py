"""Drivers that the service runs in processes of their own, as clients of the gate."""
