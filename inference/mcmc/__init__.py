"""Running emcee, and judging its chains."""
