"""Finding what a scenario does not allow in data, and leaving it out."""
