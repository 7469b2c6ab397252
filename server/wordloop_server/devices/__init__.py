"""Devices that the service runs itself. Each meets the gate as any subscriber does."""
