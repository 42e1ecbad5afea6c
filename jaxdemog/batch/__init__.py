"""Many reconstructions, on many workers.

`__init__.pyi` lists the names. They load on first use, so that a worker process can choose its
cores before NumPy and JAX start their threads.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
