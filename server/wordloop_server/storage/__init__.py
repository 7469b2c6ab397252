"""What is kept on disk: session folders, models and the database."""
