"""The eight kernels, and their constants in the plug-in bandwidth."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace


class Kernel(NamedTuple):
    """A shape in |z|, up to a constant factor, that is zero from `reach` onwards."""

    shape: Callable[[AnyArray], AnyArray | float]
    reach: float

    def __call__(self, z: AnyArray) -> AnyArray:
        xp = namespace(z)
        return xp.where(xp.abs(z) < self.reach, self.shape(xp.abs(z)), 0.0)


def _parzen(z: AnyArray) -> AnyArray:
    return namespace(z).where(z <= 0.5, 1 - 6 * z**2 * (1 - z), 2 * (1 - z) ** 3)


KERNELS = {
    # The Gaussian is cut only where its weights are about to underflow.
    "GAUSSIAN": Kernel(lambda z: namespace(z).exp(-z * z / 2), 30.0),
    "EPAN2": Kernel(lambda z: 1 - z**2, 1.0),
    "EPANECHNIKOV": Kernel(lambda z: 1 - z**2 / 5, math.sqrt(5)),
    "BIWEIGHT": Kernel(lambda z: (1 - z**2) ** 2, 1.0),
    "RECTANGLE": Kernel(lambda z: 1.0, 1.0),
    "TRIANGLE": Kernel(lambda z: 1 - z, 1.0),
    "COSINE": Kernel(lambda z: namespace(z).cos(np.pi * z) ** 2, 0.5),
    "PARZEN": Kernel(_parzen, 1.0),
}


@functools.cache
def plug_in_constant(kernel: str, degree: int) -> float:
    """C_p of Fan and Gijbels (1996), for an odd degree p and the equivalent kernel K*:

    ((p + 1)!^2 integral K*^2 / (2 (p + 1) (integral t^(p + 1) K*)^2))^(1 / (2p + 3)).
    """
    # Gauss-Legendre on panels whose ends include every kink.
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half_width = KERNELS[kernel].reach / 40
    t = (np.arange(-39, 40, 2)[:, None] + nodes).ravel() * half_width
    weights, density = np.tile(weights, 40) * half_width, KERNELS[kernel](t)
    powers = np.vander(t, degree + 1, increasing=True)
    moments = powers.T @ (powers * (weights * density)[:, None])
    equivalent = powers @ np.linalg.inv(moments)[0] * density
    bias = weights @ (t ** (degree + 1) * equivalent) / math.factorial(degree + 1)
    return float(weights @ equivalent**2 / (2 * (degree + 1) * bias**2)) ** (1 / (2 * degree + 3))
