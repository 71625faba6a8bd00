__version__ = "0.2.0"

# This goes up with each change to how the kernels round. Results with the same number have the same bits.
ARITHMETIC = 5
