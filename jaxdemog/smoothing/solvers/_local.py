"""Local polynomial regression of one curve, as pure functions that `vmap` turns into many."""

from dataclasses import field
from typing import NamedTuple

import numpy as np

from jaxdemog._runtime.arrays import AnyArray
from jaxdemog.smoothing.solvers._array_backend import STATIC, Arrays
from jaxdemog.smoothing.solvers._kernels import KERNELS


class LocalPolynomial(Arrays):
    """Where a local polynomial takes its data, and where it is evaluated.

    Attributes:
        points: The ages of the data.
        present: 1 for each point, and 0 for padding.
        targets: The ages of the result, which include the points.
        own: The index of each point among the targets.
    """

    points: AnyArray
    present: AnyArray
    targets: AnyArray
    own: AnyArray
    degree: int = field(metadata=STATIC)
    kernel: str = field(metadata=STATIC)

    def matrix(self, bandwidth: AnyArray, derivative: int = 0) -> AnyArray:
        """The matrix that takes the data to the fit, or to a derivative of it, at the targets.

        Each row is a sum over the polynomials that are orthogonal under its weights. These follow
        from a three-term recurrence, so no ill-conditioned system of moments is solved.
        """
        offsets = self.points[None, :] - self.targets[:, None]
        weights = KERNELS[self.kernel](offsets / bandwidth) * self.present[None, :]
        # Each polynomial is held at the points, and as its derivatives at the target.
        orders = np.arange(derivative + 1.0)[None, :]
        one, zero = np.ones((1, 1)), np.zeros((1, 1))
        current: tuple[AnyArray, AnyArray] = (one, 1.0 * (orders == 0))
        previous: tuple[AnyArray, AnyArray] = (zero, zero)
        previous_norm: AnyArray = one
        total: AnyArray = zero
        for _ in range(self.degree + 1):
            values, at_target = current
            norm = (weights * values**2).sum(axis=1, keepdims=True)
            total = total + values * (at_target[:, -1:] / norm)
            centre = (weights * values**2 * offsets).sum(axis=1, keepdims=True) / norm
            ratio = norm / previous_norm
            following = (
                (offsets - centre) * values - ratio * previous[0],
                orders * at_target[:, np.arange(-1, derivative)]
                - centre * at_target
                - ratio * previous[1],
            )
            current, previous, previous_norm = following, current, norm
        return weights * total

    def residuals(self, fitted: AnyArray, values: AnyArray) -> AnyArray:
        """The residual at each point."""
        return self.present * (values - fitted[self.own])

    def leverages(self, matrix: AnyArray) -> AnyArray:
        """The weight of each point in its own fit."""
        return matrix[self.own, np.arange(len(self.own))]


class LocalFit(NamedTuple):
    """A fit, with its sampling variance at each target."""

    fitted: AnyArray
    variance: AnyArray
    noise: AnyArray
    deviance: AnyArray
    dimension: AnyArray


def fit_local(model: LocalPolynomial, values: AnyArray, bandwidth: AnyArray) -> LocalFit:
    """The fit. The variance of the noise is RSS / (n - 2 tr H + tr HH')."""
    matrix = model.matrix(bandwidth)
    fitted, squares = matrix @ values, (matrix**2).sum(axis=1)
    deviance = (model.residuals(fitted, values) ** 2).sum()
    dimension = model.leverages(matrix).sum()
    noise = deviance / (model.present @ (1 + squares[model.own]) - 2 * dimension)
    return LocalFit(fitted, noise * squares, noise, deviance, dimension)


def least_bandwidth(points: np.ndarray, targets: np.ndarray, degree: int, kernel: str) -> float:
    """The bandwidth above which every window holds enough points for its polynomial."""
    distances = np.sort(np.abs(points[None, :] - targets[:, None]), axis=1)
    reach = KERNELS[kernel].reach
    # Between points, the Gaussian's farthest weights are lost in the rounding of the nearest.
    reaches = np.where(distances[:, 0] > 0, min(reach, 8.0), reach)
    return float((distances[:, degree] / reaches).max())
