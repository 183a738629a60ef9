"""What Doppler shifts, gaps and eccentricity do to the moments."""
