"""Data in and out of a data folder: imports, exports, backups and erasure."""
