"""How computations run: on which arrays, in what precision, on how many cores, and from what cache.

Each module is imported by its own name, since some load JAX and the others must not.
"""
