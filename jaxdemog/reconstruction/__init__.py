"""Population reconstruction: a country's settings and tables in, labelled tables out.

`__init__.pyi` lists the names. They load on first use, so that checking inputs stays quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
