"""A Laplace-approximation engine in JAX, and demographic models built on it.

`__init__.pyi` lists the public names. They load on first use, so that commands start quickly and
worker processes can choose their cores before JAX starts.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
