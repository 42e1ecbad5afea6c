"""A staged Hessian factored step by step, without forming it. The algebra runs in NumPy."""

from ._covariances import Steps
from ._pieces import Pieces, Structure, in_pieces
from ._riccati import RiccatiFactor, Sweeps

__all__ = ["Pieces", "RiccatiFactor", "Steps", "Structure", "Sweeps", "in_pieces"]
