"""What the compiled loops are built from: arithmetic, random numbers and FFTW plans."""
