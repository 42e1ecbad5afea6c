"""Whether smoothing has kept each curve's total, which users take for granted."""

import numpy as np

from jaxdemog.smoothing._result import Part
from jaxdemog.smoothing.methods._exposure import years_lived

# A total has departed if it is this far from the data's, and further than their noise explains.
_MOST_CHANGE = 0.02
_MOST_SDS = 2.0
_TOTALS = {
    "fertility": "total fertility",
    "migration": "sum of the probabilities",
    "mortality": "number of deaths in the data's life table",
}


def departures(part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which curves' totals have departed, the data's totals, and the smoothed ones."""
    rows, ages = part.curves.rows, part.ages
    single = np.where(part.fits.given, part.fits.columns["value"], np.nan)
    implied = np.stack(
        [
            _row_value(single, ages, *row)
            for row in zip(rows.start, rows.span, rows.years, strict=True)
        ],
        axis=1,
    )
    years = years_lived(part.curves) if rows.kind == "mortality" else rows.span
    variances = part.fits.row_variances
    weights = years * (rows.closed & ~np.isnan(implied) & np.isfinite(variances))
    data, inside = ((weights * np.nan_to_num(v)).sum(axis=1) for v in (part.curves.values, implied))
    # Births at ages that the data leave out add to total fertility.
    beyond = (ages < rows.start[0]) | ((ages >= rows.end.max()) & rows.closed[-1])
    outside = np.nansum(single[:, beyond], axis=1) * (rows.kind == "fertility")
    noise = np.sqrt((weights**2 * np.nan_to_num(variances, posinf=0)).sum(axis=1))
    unexplained = np.abs(inside - data) > _MOST_SDS * noise
    changed = np.abs(inside + outside - data) > _MOST_CHANGE * data
    departed = changed & (unexplained | (outside > _MOST_CHANGE * data)) & (data > 0)
    return departed & part.fitted, data, inside + outside


def describe(kind: str, data: float, smoothed: float, count: int) -> str:
    """The warning for `count` curves, with the totals of the first."""
    which = ", in the first of these" if count > 1 else ""
    return (
        f"Smoothing has changed the {_TOTALS[kind]} by {smoothed / data - 1:+.0%}, from "
        f"{data:.4g} to {smoothed:.4g}{which}. Check the standard, the ages and the smoothing."
    )


def _row_value(
    single: np.ndarray, ages: np.ndarray, start: int, span: int, years: int
) -> np.ndarray:
    """What the fits imply for a row, or NaN if they do not reach over it."""
    first = start - ages[0]
    if first < 0 or first + span + years - 1 > len(ages):
        return np.full(len(single), np.nan)
    staying = [1 - single[:, first + year : first + year + span] for year in range(years)]
    return 1 - np.prod(staying, axis=0).mean(axis=1)
