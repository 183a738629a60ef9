"""The Morlet transform of a strain series, with its gaps tapered."""
