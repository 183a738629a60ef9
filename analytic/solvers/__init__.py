"""Factoring the covariance: the fast quasi-separable solver, and two reference solvers."""
