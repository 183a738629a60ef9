"""The moments of sources that radiate in many lines, summed over their actual tracks."""
