"""The running service, built on the `wordloop` library. Nothing in it is public."""
