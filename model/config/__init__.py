"""From a scenario file, its units and its noise curve to checked settings."""
