"""The wiring: engine, daemon, storage, control plane, pages and command line."""
