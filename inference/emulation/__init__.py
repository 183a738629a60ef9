"""Gaussian processes that stand in for the exact ln L."""
