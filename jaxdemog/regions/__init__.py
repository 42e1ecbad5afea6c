"""Provinces and districts that add up to a finished fit or projection of the nation.

Names that `__all__` leaves out are for the other packages of jaxdemog, and are not public.
"""

from ._example import example_regions as example_regions
from ._reconstruct import NotConverged as NotConverged
from ._reconstruct import reconstruct_regions
from .results import FILES as FILES
from .results import KIND as KIND
from .results import Regions

__all__ = ["Regions", "reconstruct_regions"]
