"""Bayes factors between scenarios, from simulations of each one's prior."""
