"""What spline regression and the TOPALS family share: knots, and fitting many curves."""

import math

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog._numerics import bspline_rows
from jaxdemog.smoothing.methods._plan import Fits, over_curves
from jaxdemog.smoothing.solvers._basis import Basis
from jaxdemog.smoothing.solvers._likelihoods import AbstractLikelihood, Data, LeastSquares
from jaxdemog.smoothing.solvers._penalised import (
    PENALTY_RANGE,
    SplineFit,
    choose_by_charge,
    fit_spline,
)
from jaxdemog.smoothing.solvers._spectral import Spectrum

_MOST_KNOTS = 1000


def spaced_knots(first: int, last: int, spacing: float, *, equal: bool = False) -> np.ndarray:
    """Knots that step up by `spacing`; or, if `equal`, as many equal intervals as fit."""
    intervals = round((last - first) / spacing, 9)
    if intervals < 1:
        raise InputError(f"KnotSpacing={spacing:g} is wider than the ages {first} to {last}.")
    if intervals > _MOST_KNOTS:
        raise InputError(f"KnotSpacing={spacing:g} makes more than {_MOST_KNOTS} knots.")
    if equal:
        return first + (last - first) * np.arange(int(intervals) + 1) / int(intervals)
    return np.append(first + spacing * np.arange(math.ceil(intervals)), last)


def clamped_basis(ages: np.ndarray, knots: np.ndarray, degree: int, order: int) -> Basis:
    """The basis of every method, which must leave something for a penalty of this order."""
    basis = Basis(*bspline_rows(ages, np.pad(knots, degree, mode="edge"), degree))
    if basis.functions <= order:
        raise InputError(
            f"Order={order} needs more than {order} B-splines, but these knots and this degree "
            f"give {basis.functions}."
        )
    return basis


def singularity(design: np.ndarray, order: int, penalty: float | str) -> str | None:
    """Why the informative rows of a design matrix leave the fit undetermined, if they do."""
    rows, size = design.shape
    if penalty == 0:
        rank = np.linalg.matrix_rank(design, rtol=1e-7) if rows else 0
        if rank == size:
            return None
        return (
            f"The fit is singular: without a penalty, the data determine only {rank} of the "
            f"{size} spline weights. Give a positive Penalty, fewer knots or a lower MaxAge."
        )
    unpenalised = np.vander(np.linspace(-1, 1, size), order)
    needed = order + isinstance(penalty, str)
    if rows >= needed and np.linalg.matrix_rank(design @ unpenalised) == order:
        return None
    return (
        f"The fit is singular: Order={order} with this penalty needs {needed} informative rows "
        f"between the knots, and there are {rows}."
    )


def fit_splines(
    model: AbstractLikelihood, data: Data, penalty: float | str, fits: Fits, *, scale: float = 1.0
) -> SplineFit:
    """Fit the usable curves, and record their statistics.

    Args:
        model: Their likelihood.
        data: The curves, along the first axis.
        penalty: A number or a criterion.
        fits: Where the statistics go.
        scale: Our penalty for each unit of the method's own.
    """
    usable, shared = fits.usable(), (model,)
    charge = np.full(fits.count, 2.0) if penalty == "AIC" else np.log(data.row_count)
    spectrum = None
    if isinstance(model, LeastSquares):
        count = int(data.row_count[0])
        spectrum, values = Spectrum(model, count), np.asarray(data.values)[:, :count]
    if penalty == "REML":
        from jaxdemog.smoothing.solvers._reml import choose_by_reml

        # The engine's factorisations are LAPACK's, which must not be batched.
        penalties, marginal = over_curves(choose_by_reml, shared, (data,), usable, together=False)
    elif isinstance(penalty, str) and spectrum:
        penalties = spectrum.choose_by_charge(values, charge[0])
    elif isinstance(penalty, str):
        penalties, _ = over_curves(choose_by_charge, shared, (data, charge), usable)
    else:
        penalties = np.full(fits.count, scale * penalty)
    if spectrum:
        fit = spectrum.fit(values, np.asarray(penalties))
    else:
        fit = over_curves(fit_spline, shared, (data, penalties), usable)

    fits.unconverged = np.logical_not(fit.converged)
    fits.statistics = {
        "penalty": penalties / scale,
        "effective_dimension": fit.dimension,
        "criterion": marginal if penalty == "REML" else fit.misfit + charge * fit.dimension,
        "deviance": fit.deviance,
    }
    if isinstance(penalty, str):
        lowest, highest = PENALTY_RANGE
        note = f"{penalty} is lowest at the {{}} end of the penalties searched ({{:g}})."
        fits.notes[note.format("lower", lowest / scale)] = penalties < 1.5 * lowest
        fits.notes[note.format("upper", highest / scale)] = penalties > highest / 1.5
    return fit
