"""What is under way in the web process: blocks, stories, the screen, jobs and devices."""
