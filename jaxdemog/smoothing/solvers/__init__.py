"""Pure functions of arrays, which run in NumPy for a few curves and compiled for many."""
