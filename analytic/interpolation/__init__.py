"""Polynomial tables that stand in for the integrals across the band."""
