"""Rules for integrals against the standard normal, and a smooth density through their nodes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

_POINTS = {1: 21, 2: 13, 3: 7, 4: 5}  # along each axis, for each dimension that takes a grid
_HIGHEST_DEGREE = 8
_MOST_TERMS = 500
_DATA_PER_TERM = 3
_NEGLIGIBLE = 1e-7  # a node's share of the posterior
_WIDENING = 1.4  # of the normal from which the smooth density is sampled
_REACH = 1.5  # of the nodes' radius, to which a polynomial of low degree is trusted
_LOG_SAMPLES = 16


class Rule(NamedTuple):
    """Nodes `[nodes, dimension]`, and weights that sum to one."""

    name: str
    nodes: np.ndarray
    weights: np.ndarray


def choose_rule(dimension: int, points: int | None) -> Rule:
    if points is None and dimension > max(_POINTS):
        return central_composite(dimension)
    return gauss_hermite(dimension, points or _POINTS.get(dimension, 1))


def gauss_hermite(dimension: int, points: int) -> Rule:
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    grid = np.array(list(itertools.product(range(points), repeat=dimension)), dtype=int)
    return Rule("Gauss-Hermite", nodes[grid], (weights / weights.sum())[grid].prod(axis=1))


def central_composite(dimension: int) -> Rule:
    """The centre, and axial and factorial points on the sphere that makes it exact to degree 5."""
    corners, squared = _fractional_factorial(dimension), dimension + 2
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    nodes = np.vstack([np.zeros(dimension), axes, corners / math.sqrt(dimension)])
    shares = [2 * squared, 1, dimension**2 / len(corners)]
    weights = np.repeat(shares, [1, len(axes), len(corners)]) / squared**2
    return Rule("central composite", nodes * math.sqrt(squared), weights)


def _fractional_factorial(dimension: int) -> np.ndarray:
    """Signs of resolution VI: Walsh functions of odd parity, no four of which multiply to one."""
    columns: list[int] = []
    pairs, taken = {0}, set()
    for index in itertools.count(1):
        if len(columns) == dimension:
            break
        if index.bit_count() % 2 and index not in taken:
            taken |= {index ^ pair for pair in pairs}
            pairs |= {index ^ other for other in columns}
            columns.append(index)
    runs = np.arange(2 ** max(columns).bit_length())
    return 1.0 - 2 * (np.bitwise_count(runs[:, None] & np.array(columns)) % 2)


def smooth_sample(
    nodes: np.ndarray, shares: np.ndarray, log_ratios: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Many weighted points of a density, which give quantiles where a few nodes would give steps.

    Its log ratio to the standard normal is a polynomial, fitted to that ratio and its slopes at the
    nodes. Far beyond the nodes that matter, the ratio is held at its value on a sphere.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    count, dimension = nodes.shape
    if dimension == 0:
        return nodes, shares
    near = shares > _NEGLIGIBLE
    radius = max(np.linalg.norm(nodes[near], axis=1).max(), 1)
    most_terms = min(_MOST_TERMS, count * (dimension + 1) / _DATA_PER_TERM)
    degrees = range(_HIGHEST_DEGREE + 1)
    degree = max(d for d in degrees if d == 0 or math.comb(dimension + d, d) <= most_terms)
    terms = [
        list(term)
        for order in range(degree + 1)
        for term in itertools.combinations_with_replacement(range(dimension), order)
    ]
    terms += [[axis] * 4 for axis in range(dimension) if degree == 3]
    scaled = nodes / radius
    design = np.zeros((len(terms), count, 1 + dimension))
    for rows, term in zip(design, terms, strict=True):
        rows[:, 0] = scaled[:, term].prod(axis=1)
        for place, axis in enumerate(term):
            rows[:, 1 + axis] += scaled[:, term[:place] + term[place + 1 :]].prod(axis=1) / radius
    roots = np.sqrt(shares)[:, None]
    wanted = np.column_stack([log_ratios, slopes]) * roots
    coefficients = np.linalg.lstsq((design * roots).reshape(len(terms), -1).T, wanted.ravel())[0]

    uniform = qmc.Sobol(dimension, seed=0).random_base2(_LOG_SAMPLES) + 2.0**-31
    # In many dimensions a much wider normal would leave the weight to a few points.
    widening = 1 + (_WIDENING - 1) / math.sqrt(dimension)
    points = widening * ndtri(uniform)
    lengths = np.linalg.norm(points, axis=1)
    reach = _REACH if degree <= 3 else 1
    inside = points / np.maximum(lengths / reach, radius)[:, None]
    fitted = sum(c * inside[:, t].prod(axis=1) for c, t in zip(coefficients, terms, strict=True))
    logs = np.minimum(fitted, log_ratios[near].max() + 1) - lengths**2 * (1 - widening**-2) / 2
    weights = np.exp(logs - logs.max())
    return points, weights / weights.sum()
