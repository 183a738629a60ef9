"""Sources that radiate in many lines: their waveforms, and populations that flow through them."""
