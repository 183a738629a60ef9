"""`calibrate`: whether posteriors hold the truth as often as they claim."""
