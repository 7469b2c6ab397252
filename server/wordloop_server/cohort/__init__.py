"""Many participants: an analysis of each, and the statistics of the group."""
