"""Running traced programs in NumPy, where compiling them would take longer than the work."""

from ._routine import Routine
from ._scaling import gather_factors
from ._tape import Slot, Tape, flattened

__all__ = ["Routine", "Slot", "Tape", "flattened", "gather_factors"]
