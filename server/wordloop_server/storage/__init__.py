"""The data folder: the database, the stimulus library and the saved settings."""
