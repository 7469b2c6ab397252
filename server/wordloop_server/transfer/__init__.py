"""Import, export, backup and deletion."""
