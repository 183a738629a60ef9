"""The Gaussian, sandwich and synthetic likelihoods, and the choice among them."""
