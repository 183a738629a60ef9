"""Writing files whole or not at all, the header of our HDF5 files, and checkpoints."""
