"""Speech for tracking studies: its timing, its features and its preparation."""
