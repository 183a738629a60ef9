"""Forecast errors: the Fisher matrix, and its sandwich correction."""
