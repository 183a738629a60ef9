"""Reading catalogues of binaries: which columns mean what, and their values in SI units."""
