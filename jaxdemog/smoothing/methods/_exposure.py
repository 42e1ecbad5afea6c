"""Which rows a Poisson method fits, and how many people stand behind each."""

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog.smoothing.methods._objects import Objects
from jaxdemog.smoothing.methods._plan import Fits
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._methods import PTopals, Topals
from jaxdemog.smoothing.request._rows import OLDEST_AGE, Rows, list_ages
from jaxdemog.smoothing.solvers._death_rates import survivor_shares

_USUAL_POPULATION = 3000.0
_END_OF_OPEN_GROUP = 120


class Exposure:
    """The rows that a curve running to age `last` can explain.

    Attributes:
        used: Their indices.
        end: The age at which each stops depending on the curve.
    """

    def __init__(
        self, method: PTopals | Topals, rows: Rows, last: int, objects: Objects, weights: str | None
    ) -> None:
        self._method, self._rows, self._objects, self._weights = method, rows, objects, weights
        if method.total is not None and (rows.kind != "mortality" or method.population is not None):
            raise InputError("A total (P=...) is for mortality, and takes the population's place.")
        if rows.grouped:
            fitted = rows.start + rows.years <= last + 1
        else:
            fitted = rows.closed & (rows.end <= last + 1)
        (self.used,) = np.nonzero(fitted)
        if not len(self.used):
            raise InputError(f"No row ends by age {last + 1}, so there is nothing to fit.")
        self._left_out = rows.start[~fitted]
        self._start = rows.start[fitted]
        open_span = np.maximum(_END_OF_OPEN_GROUP - rows.start, 1)
        self._span = np.where(rows.closed, rows.span, open_span)[fitted]
        self.end = np.minimum(self._start + self._span + rows.years[fitted] - 1, last + 1)

    def covers(self, ages: np.ndarray) -> np.ndarray:
        """Whether each used row depends on each age."""
        return (self._start[:, None] <= ages) & (ages < self.end[:, None])

    def of(self, curves: Curves, fits: Fits) -> tuple[np.ndarray, np.ndarray]:
        """For each curve, the exposure of each used row, and the share of each age in the row."""
        if len(self._left_out):
            note = "Rows that are open or run past the last age are not fitted: {}."
            fits.notes[note.format(list_ages(self._left_out))] = True
        return self._exposures(curves, fits), self._shares(curves, fits)

    def _exposures(self, curves: Curves, fits: Fits) -> np.ndarray:
        population, total = self._method.population, self._method.total
        if total is not None:
            lived = years_lived(curves)
            return total * (lived / lived.sum(axis=1, keepdims=True))[:, self.used]
        if not isinstance(population, str):
            if population is None:
                fits.notes[f"No population is given, so each row has {_USUAL_POPULATION:g}."] = True
            return np.full((fits.count, len(self.used)), population or _USUAL_POPULATION)
        if (
            isinstance(self._method, Topals)
            and self._rows.kind == "migration"
            and not self._rows.grouped
        ):
            widths = self.end - self._start
            return self._people(population, widths, curves, fits).sum(axis=1) / widths
        return self._people(population, self._span, curves, fits).sum(axis=1)

    def _shares(self, curves: Curves, fits: Fits) -> np.ndarray:
        even = (np.arange(self._span.max())[:, None] < self._span) / self._span
        if self._rows.kind == "mortality":
            offsets = np.arange(len(even))[:, None]
            shares = even * survivor_shares(curves.values[:, None, self.used], offsets)
            shares /= shares.sum(axis=1, keepdims=True)
        elif self._weights is None:
            shares = np.broadcast_to(even, (fits.count, *even.shape))
        else:
            people = self._people(self._weights, self._span, curves, fits)
            totals = people.sum(axis=1, keepdims=True)
            shares = np.where(totals > 0, people / totals, even)
        return shares[:, : (self.end - self._start).max()]

    def _people(self, name: str, widths: np.ndarray, curves: Curves, fits: Fits) -> np.ndarray:
        """people[c, k, i] is the population of curve c that is k years into row i."""
        offsets = np.arange(widths.max())[:, None]
        ages = np.minimum(self._start + offsets, OLDEST_AGE)
        people = np.where(
            offsets < widths, self._objects.population(name, curves, fits)[:, ages], 0
        )
        # An open group holds whoever the table has.
        lacking = np.isnan(people) & (self._rows.closed[self.used] | (offsets == 0))
        fits.refuse(
            lacking.any(axis=(1, 2)),
            lambda index: (
                f"The population {name!r} does not cover {list_ages(ages[lacking[index]])}."
            ),
        )
        return np.nan_to_num(people)


def years_lived(curves: Curves) -> np.ndarray:
    """The population of each row that these death rates would hold steady, for one birth a year."""
    hazards = curves.values * curves.rows.span
    return curves.rows.span * np.exp(hazards / 2 - hazards.cumsum(axis=1))
