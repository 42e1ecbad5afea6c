"""The results of smoothing, as tables."""

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxdemog.smoothing.methods._plan import Fits
from jaxdemog.smoothing.request._curves import Curves, CurveTable

CONVERGED, UNCONVERGED, REFUSED = "converged", "not converged", "refused"
STATISTICS = ("penalty", "bandwidth", "effective_dimension", "criterion")
COLUMNS = ("age", "value", "lower", "upper", *STATISTICS, "deviance", "status", "message")

_MOST_NAMED = 5


@dataclass(frozen=True)
class Smoothed:
    """Smoothed curves.

    Attributes:
        table: What the command writes: a row for each curve and single age, with `age`, `value`,
            the `by` column, the limits `lower` and `upper`, and the curve's `penalty` or
            `bandwidth`, `effective_dimension` and `criterion`.
        summary: A row for each curve, with those statistics, the `deviance`, and a `status` of
            "converged", "not converged" or "refused", whose cause is in `message`.
        notes: How the input was read, and what deserves a look.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    notes: tuple[str, ...]
    _observed: Sequence[Curves] = field(repr=False)
    _by: str | None = field(repr=False)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the data, fit and limits of the first twelve curves, as PNG, SVG or PDF."""
        from jaxdemog.smoothing._plot import save_plot

        save_plot(self.table, self._observed, self._by, path)


@dataclass(frozen=True)
class Part:
    """The fits of a set of curves, at `ages`."""

    curves: Curves
    ages: np.ndarray
    fits: Fits

    @property
    def fitted(self) -> np.ndarray:
        """Which curves have a result."""
        return self.fits.usable() & ~np.asarray(self.fits.unconverged)


def tabulate(table: CurveTable, parts: list[Part], notes: list[str], by: str | None) -> Smoothed:
    """Put the fits back in the order of the table's curves."""
    position = {label: index for index, label in enumerate(table.labels)}
    places = [np.array([position[label] for label in part.curves.labels]) for part in parts]
    summary = _summary(table, parts, places)
    rows = _rows(parts, places)
    curve = rows.pop("curve")
    rows |= {name: summary[name].to_numpy()[curve] for name in STATISTICS if name in summary}
    frame = pd.DataFrame(rows, copy=False)
    if by is not None:
        labels = _typed(table.labels)
        frame.insert(2, by, labels.take(curve))
        summary.insert(0, by, labels)
    remarks = (*table.notes, *notes, *_notes(parts, len(table.labels)))
    return Smoothed(frame, summary, tuple(dict.fromkeys(remarks)), table.sets, by)


def about(labels: Sequence[Hashable], total: int, message: str) -> str:
    """A message, after the names of its curves unless it holds for all."""
    if len(labels) == total:
        return message
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return f"{', '.join(repr(label) for label in labels[:_MOST_NAMED])}{more}: {message}"


def _typed(labels: list[Hashable]) -> pd.Index:
    """Names are read as text. Whole numbers such as years go back to being numbers."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", str(label)) for label in labels)
    return pd.Index(labels).astype(int) if whole else pd.Index(labels)


def _summary(table: CurveTable, parts: list[Part], places: list[np.ndarray]) -> pd.DataFrame:
    count = len(table.labels)
    statistics: dict[str, np.ndarray] = defaultdict(lambda: np.full(count, np.nan))
    status = np.full(count, REFUSED, dtype=object)
    message = np.array([table.refusals.get(label, "") for label in table.labels], dtype=object)
    for part, place in zip(parts, places, strict=True):
        for name, values in part.fits.statistics.items():
            statistics[name][place] = np.where(part.fitted, values, np.nan)
        status[place] = np.where(part.fitted, CONVERGED, UNCONVERGED)
        message[place[~part.fitted]] = (
            "The fit did not converge. Try more smoothing, fewer knots or a narrower range of ages."
        )
        for index, cause in part.fits.refusals.items():
            status[place[index]], message[place[index]] = REFUSED, cause
    return pd.DataFrame({**statistics, "status": status, "message": message})


def _rows(parts: list[Part], places: list[np.ndarray]) -> dict[str, np.ndarray]:
    columns = defaultdict(list)
    for part, place in zip(parts, places, strict=True):
        if part.fitted.any():
            shape = (len(place), len(part.ages))
            kept = np.broadcast_to(part.fitted[:, None] & part.fits.given, shape)
            named = {"curve": place[:, None], "age": part.ages, **part.fits.columns}
            for name, values in named.items():
                columns[name].append(np.broadcast_to(values, shape)[kept])
    if not columns:
        return {"curve": np.empty(0, int), "age": np.empty(0, int), "value": np.empty(0)}
    order = np.argsort(np.concatenate(columns["curve"]), kind="stable")
    return {name: np.concatenate(pieces)[order] for name, pieces in columns.items()}


def _notes(parts: list[Part], total: int) -> list[str]:
    applies: dict[str, list[Hashable]] = defaultdict(list)
    for part in parts:
        for note, marked in (dict.fromkeys(part.curves.notes, True) | part.fits.notes).items():
            applies[note] += [part.curves.labels[i] for i in np.flatnonzero(marked & part.fitted)]
    return [about(labels, total, note) for note, labels in applies.items() if labels]
