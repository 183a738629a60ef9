"""Drawing the sources of a population."""
