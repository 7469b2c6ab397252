"""The service with a virtual amplifier and patient."""
