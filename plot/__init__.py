"""Figures of spectra, validations, forecasts and posteriors."""
