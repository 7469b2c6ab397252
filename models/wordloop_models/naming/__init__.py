"""Predicts from alpha and beta energy whether a picture will be named correctly."""
