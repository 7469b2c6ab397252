"""The statistics of a single-case course of treatment."""
