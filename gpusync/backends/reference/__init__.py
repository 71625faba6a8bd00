"""The numpy back end: the model written out plainly, with no code from the kernels.

`dynamics.py` is the definition. It advances every unit at every instant, for a batch of realizations at once.
"""
