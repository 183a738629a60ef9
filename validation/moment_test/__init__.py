"""`validate`: the simulated mean and covariance against a theory's."""
