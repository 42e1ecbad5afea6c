"""The mode of the latents and the Laplace objective, traced or driven from Python."""

from ..._numerics import ROUNDING, Minimum, is_progress, newton
from ._evaluate import evaluate
from ._marginal import DIFFERENCE_STEP, Marginal, Point, difference_steps, natural_units
from ._patterns import widening, with_backend
from ._traced import objective as traced_objective

__all__ = [
    "DIFFERENCE_STEP",
    "ROUNDING",
    "Marginal",
    "Minimum",
    "Point",
    "difference_steps",
    "evaluate",
    "is_progress",
    "natural_units",
    "newton",
    "traced_objective",
    "widening",
    "with_backend",
]
