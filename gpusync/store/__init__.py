"""Files: the journal of a run under way, and the HDF5 file that is made from it."""
