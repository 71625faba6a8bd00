__version__ = "0.2.0"

# Counts the changes to how the kernels round. Results of one count have the same bits.
ARITHMETIC = 4
