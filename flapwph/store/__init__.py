"""HDF5 checkpoints and their format version."""
