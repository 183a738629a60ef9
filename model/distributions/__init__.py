"""What every kind of population reduces to: a mixture over frequency, chirp mass and distance."""
