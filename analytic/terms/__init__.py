"""The mean spectrum, and the two-point and four-point terms of the covariance."""
