"""Averages over a population: its A^2 and A^4 at each frequency and chirp rate."""
