"""The coordinates in which posteriors are sampled."""
