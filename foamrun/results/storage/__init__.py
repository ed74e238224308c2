"""Records to HDF5 files and checkpoints, and back."""
