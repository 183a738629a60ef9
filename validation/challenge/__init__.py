"""Blind challenges: their secret answers, and the scoring of entries."""
