"""What Doppler shifts, the TDI response and gaps do to the moments."""
