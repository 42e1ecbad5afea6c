"""Simulated curves, and the documented formulas in plain SciPy."""

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline


def migration(ages):
    x = np.asarray(ages) + 0.5
    return 0.01 + 0.02 * np.exp(-0.1 * x) + 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20)))


def fertility(ages):
    return 0.12 * np.exp(-(((np.asarray(ages) - 28.5) / 9) ** 2))


def mortality(ages):
    return 0.02 * np.exp(-1.0 * ages) + 1e-3 + 3e-5 * np.exp(0.09 * ages)


def table(ages, values, ends=None):
    if ends is None:
        return pd.DataFrame({"age": ages, "value": values})
    return pd.DataFrame({"age_start": ages, "age_end": ends, "value": values})


def observe(truth, population=5000, seed=0):
    return np.random.default_rng(seed).poisson(population * truth) / population


def design(ages, knots, degree, order):
    """The clamped basis, and the differences of its weights."""
    knots = np.pad(np.asarray(knots, float), degree, "edge")
    basis = BSpline.design_matrix(ages, knots, degree).toarray()
    return basis, np.diff(np.eye(basis.shape[1]), order, axis=0)


def least_squares(basis, differences, y, penalty):
    """The fit, its BIC, its effective dimension and its standard errors, by QR."""
    q = np.linalg.qr(np.vstack([basis, np.sqrt(penalty) * differences]))[0][: len(y)]
    fitted, leverage, n = q @ (q.T @ y), (q**2).sum(axis=1), len(y)
    squares, dimension = ((y - fitted) ** 2).sum(), leverage.sum()
    bic = n * np.log(squares / n) + np.log(n) * dimension
    return fitted, bic, dimension, np.sqrt(squares / (n - dimension) * leverage)


def local_matrix(ages, degree, weight):
    """The smoother matrix of a local polynomial, by one weighted regression for each age."""
    rows = []
    for age in ages:
        root = np.sqrt(weight(ages - age))
        powers = np.vander(ages - age, degree + 1, increasing=True)
        rows.append(np.linalg.pinv(root[:, None] * powers)[0] * root)
    return np.array(rows)
