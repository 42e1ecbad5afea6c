"""The Matérn field on a triangulation, of Lindgren, Rue and Lindström (2011)."""

import math
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, namespace
from ._axes import scale_rows, shaped
from ._gaussian import AbstractGaussian
from ._sparse import SparseGaussian

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FLATTEST = 1e-14  # a triangle's area over the square of its longest side


class MaternField(eqx.Module):
    """A field of smoothness 1 at the vertices of a mesh, in the plane or on a surface.

    With the finite elements' lumped mass C and stiffness G, its precision is

        tau^2 (kappa^2 C + G) C^-1 (kappa^2 C + G),    kappa = sqrt(8) / range,
                                                       tau = 1 / (sqrt(4 pi) kappa sd)

    The variance is inflated within a range of the mesh's edge, so extend the mesh beyond the data.
    Build it once, outside the model.

    Args:
        vertices: `[vertices, 2]` or `[vertices, 3]`, the coordinates.
        triangles: `[triangles, 3]`, the vertices of each, counted from 0.
    """

    vertices: np.ndarray
    triangles: np.ndarray
    _masses: np.ndarray
    _operator: SparseGaussian

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self.vertices, self.triangles = _checked(vertices, triangles)
        mass, stiffness = self.matrices()
        self._masses, self._operator = mass.diagonal(), SparseGaussian([mass, stiffness])

    def log_density(self, x: AnyArray, range: ArrayLike, sd: ArrayLike = 1.0) -> AnyArray:
        """For a marginal deviation `sd`, and a correlation of about 0.14 at distance `range`."""
        return self.at(range, sd).log_density(x)

    def at(self, range: ArrayLike, sd: ArrayLike = 1.0) -> AbstractGaussian:
        """The density at a given range and deviation, with the methods of all the others."""
        kappa_squared = 8 / shaped(range, ()) ** 2
        weights = namespace(kappa_squared).stack([kappa_squared, 1.0])
        tau_squared = 1 / (4 * math.pi * kappa_squared * shaped(sd, ()) ** 2)
        return _Squared(self._operator.at(weights), tau_squared / self._masses)

    def matrices(self) -> "tuple[csr_array, csr_array]":
        """C and G, which INLA calls `c0` and `g1`."""
        from scipy import sparse

        size, corners = len(self.vertices), self.vertices[self.triangles]
        sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        products = sides @ sides.mT
        spatial = np.pad(sides, ((0, 0), (0, 0), (0, 3 - sides.shape[2])))
        areas = np.linalg.norm(np.cross(spatial[:, 0], spatial[:, 1]), axis=1) / 2
        for flat in np.flatnonzero(areas <= _FLATTEST * products.max(axis=(1, 2))):
            raise InputError(f"Triangle {flat} has no area: its corners lie on one line.")
        masses = np.bincount(self.triangles.ravel(), np.repeat(areas / 3, 3), size)
        pairs = np.repeat(self.triangles, 3, axis=1).ravel(), np.tile(self.triangles, 3).ravel()
        stiffness = sparse.csr_array(((products / (4 * areas[:, None, None])).ravel(), pairs))
        return sparse.diags_array(masses, format="csr"), stiffness

    def locate(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """For `[points, 2]` in the plane: the corners of each one's triangle, and their weights.

        The field at the points is `(x[corners] * weights).sum(axis=1)`.
        """
        from matplotlib.tri import Triangulation

        points = np.asarray(points, dtype=np.float64)
        if self.vertices.shape[1] != 2 or points.shape[1:] != (2,):
            raise InputError("locate needs a mesh in the plane, and points of shape [points, 2].")
        mesh = Triangulation(self.vertices[:, 0], self.vertices[:, 1], self.triangles)
        found = np.where(np.isfinite(points).all(axis=1), mesh.get_trifinder()(*points.T), -1)
        for outside in np.flatnonzero(found < 0):
            raise InputError(f"Point {outside}, at {points[outside].tolist()}, is off the mesh.")
        corners = self.triangles[found]
        towards = self.vertices[corners] - points[:, None]
        one, other = np.roll(towards, 1, axis=1), np.roll(towards, -1, axis=1)
        areas = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
        return corners, areas / areas.sum(axis=1, keepdims=True)


class _Squared(AbstractGaussian):
    """The precision K D K for a diagonal D. K's own factor is far sparser than the product's."""

    operator: AbstractGaussian
    diagonal: AnyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.operator.shape

    def multiply(self, x: AnyArray) -> AnyArray:
        return self.operator.multiply(scale_rows(self.diagonal, self.operator.multiply(x)))

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return (self.diagonal * self.operator.multiply(shaped(x, self.shape)) ** 2).sum()

    def log_determinant(self) -> AnyArray:
        return 2 * self.operator.log_determinant() + namespace(self).log(self.diagonal).sum()


def _checked(vertices: ArrayLike, triangles: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    vertices, corners = np.asarray(vertices, dtype=np.float64), np.asarray(triangles)
    if vertices.shape[1:] not in ((2,), (3,)) or not np.isfinite(vertices).all():
        raise InputError("The vertices must be finite, with two or three coordinates in each row.")
    if corners.shape[1:] != (3,) or len(corners) == 0 or np.any(corners != np.round(corners)):
        raise InputError("The triangles must have three whole numbers in each row.")
    if corners.min() < 0 or corners.max() >= len(vertices):
        raise InputError(
            f"The triangles name vertices {corners.min():.0f} to {corners.max():.0f}, and there "
            f"are {len(vertices)}. Count them from 0: subtract 1 from a mesh that R made."
        )
    for unused in np.setdiff1d(np.arange(len(vertices)), corners):
        raise InputError(f"Vertex {unused} is in no triangle. It may repeat another one.")
    return vertices, corners.astype(int)
