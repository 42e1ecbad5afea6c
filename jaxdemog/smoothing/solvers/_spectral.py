"""Penalised least squares for many curves at the same points, in NumPy.

In the basis of Demmler and Reinsch the fit and the penalty are both diagonal. So once a curve has
been projected on it, each penalty that a search tries costs one pass over the coefficients.
"""

import numpy as np

from jaxdemog.smoothing.solvers._basis import difference_matrix
from jaxdemog.smoothing.solvers._likelihoods import ROUNDING_OF_SQUARES, LeastSquares
from jaxdemog.smoothing.solvers._penalised import LOG_PENALTIES, SplineFit
from jaxdemog.smoothing.solvers._search import refine_minimum

_UNSEEN = 1e-10  # The data say nothing about a direction whose singular value is below this.
_CURVES_AT_ONCE = 512  # So that the working arrays stay in the processor's cache.


class Spectrum:
    """A model whose first `count` rows are data, diagonalised."""

    def __init__(self, model: LeastSquares, count: int) -> None:
        design, size = model.rows.dense()[:count], model.basis.functions
        stacked = np.vstack([design, difference_matrix(size, model.order)])
        orthogonal, triangle = np.linalg.qr(stacked)
        of_data, of_penalty = orthogonal[:count], orthogonal[count:]
        # The two parts' singular values are the cosines and sines of the same angles. Each tells
        # directions apart only where it is small.
        _, sines, directions = np.linalg.svd(of_penalty)
        sines = np.pad(sines, (0, model.order))
        rough = sines**2 > 0.5
        directions[rough] = np.linalg.svd(of_data @ directions[rough].T)[2] @ directions[rough]
        sines[rough] = np.linalg.norm(of_penalty @ directions[rough].T, axis=0)
        at_points = of_data @ directions.T
        cosines = np.linalg.norm(at_points, axis=0)
        self._cosines = np.where(cosines > _UNSEEN, cosines, 0)
        self._seen, self._rough = self._cosines**2, sines**2
        self._at_points = at_points * (cosines > _UNSEEN) / np.maximum(cosines, _UNSEEN)
        self._at_ages = model.basis.dense() @ np.linalg.solve(triangle, directions.T)

    def choose_by_charge(self, values: np.ndarray, charge: float) -> np.ndarray:
        """For each curve, the penalty that minimises misfit + charge x effective dimension."""
        batches = np.array_split(values, -(-len(values) // _CURVES_AT_ONCE))
        return np.concatenate([self._choose(batch, charge) for batch in batches])

    def fit(self, values: np.ndarray, penalties: np.ndarray) -> SplineFit:
        """`fit_spline` of each row of `values`."""
        inverse = 1 / (self._seen + penalties[:, None] * self._rough)
        weights = values @ self._at_points * self._cosines * inverse
        deviance = np.square(values - weights * self._cosines @ self._at_points.T).sum(axis=1)
        return SplineFit(
            spline=weights @ self._at_ages.T,
            variance=inverse @ np.square(self._at_ages).T,
            deviance=deviance,
            misfit=_misfit(deviance, _floor(values), values.shape[1]),
            dimension=inverse @ self._seen,
            converged=np.isfinite(deviance),
            at_jump=False,
        )

    def _choose(self, values: np.ndarray, charge: float) -> np.ndarray:
        projected = values @ self._at_points
        beyond = np.square(values - projected @ self._at_points.T).sum(axis=1)
        squares, floor, count = np.square(projected), _floor(values), values.shape[1]

        def shrinkage(log_penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The squared share of each direction that is lost, and the charge for the rest."""
            lost = np.exp(log_penalties)[:, None] * self._rough
            lost /= self._seen + lost
            return np.square(lost), charge * (len(self._seen) - lost.sum(axis=1))

        def criterion(log_penalties: np.ndarray, _: np.ndarray) -> np.ndarray:
            lost, charges = shrinkage(log_penalties)
            return _misfit(beyond + np.einsum("ij,ij->i", lost, squares), floor, count) + charges

        lost, charges = shrinkage(LOG_PENALTIES)
        on_grid = _misfit(beyond + lost @ squares.T, floor, count) + charges[:, None]
        return np.exp(refine_minimum(criterion, LOG_PENALTIES, on_grid)[0])  # type: ignore[arg-type]


def _floor(values: np.ndarray) -> np.ndarray:
    """As `LeastSquares.floored`."""
    square = np.square(values).mean(axis=1)
    return ROUNDING_OF_SQUARES * (square + (square == 0))


def _misfit(deviance: np.ndarray, floor: np.ndarray, count: int) -> np.ndarray:
    return count * np.log(np.maximum(deviance, floor) / count)
