"""Correlations over ages, years and sexes. A length is that of a part in the table of parts."""

import numpy as np
from numpy.typing import ArrayLike


def distances(points: ArrayLike, length: float | None) -> np.ndarray:
    assert length is not None
    points = np.asarray(points, dtype=np.float64)
    return np.abs(points[:, None] - points) / length


def autoregressive(points: ArrayLike, length: float | None) -> np.ndarray:
    return np.exp(-distances(points, length))


def matern(points: ArrayLike, length: float | None) -> np.ndarray:
    """Of order 3/2, whose paths have a slope."""
    scaled = np.sqrt(3) * distances(points, length)
    return (1 + scaled) * np.exp(-scaled)


def between_sexes(correlation: float | None) -> np.ndarray:
    assert correlation is not None
    return np.array([[1, correlation], [correlation, 1]])
