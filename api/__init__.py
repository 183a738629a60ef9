"""Simulate, validate and sample the time-frequency covariance of a confusion foreground."""
