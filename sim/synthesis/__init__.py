"""Summing millions of chirps into one strain series."""
