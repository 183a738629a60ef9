"""Checked settings: the base class of a section, its units, and its rows of numbers."""
