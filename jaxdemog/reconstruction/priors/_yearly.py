"""A publisher's totals by calendar year, which put each crisis of a five-year rate in its year."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..._errors import InputError
from ..specification import Grid, files, refuse
from ._natural_change import NaturalChange, PriorProjection

_EVENTS = ("births", "deaths", "net_migrants")
# A rise in a death rate that is over within this many years is a crisis, and not the trend.
_LONGEST_CRISIS = 10
# A crisis shows its own ages in the published rates once it adds this share to their deaths.
_VISIBLE_CRISIS = 0.05
# Totals that are usually this many times those of the rates are in other units.
_LARGEST_USUAL_RATIO = 3
_LEAST_SCALE = 0.01  # A small place can have a year without births or deaths, but rates need logs.


class YearlyTotals:
    """The table `yearly` on the model's periods, of which each overlaps two calendar years."""

    def __init__(self, rows: pd.DataFrame | None, grid: Grid, notes: list[str]) -> None:
        self._files = "" if rows is None else files(rows)
        by_year = _by_year(rows, grid.years)
        self._overlaps = np.array([1 - grid.reference, grid.reference])
        self._totals = {name: sliding_window_view(by_year[name], 2) for name in _EVENTS}
        given = [name for name in _EVENTS if np.isfinite(by_year[name]).any()]
        scaled = [name for name in given if name != "net_migrants"]
        self.has_migrants, self.has_natural_change = "net_migrants" in given, bool(scaled)
        if scaled:
            notes.append(f"Prior rates are scaled to the yearly totals of {' and '.join(scaled)}.")
        elif rows is not None and not given:
            notes.append("The table yearly has nothing within the model's years.")

    @property
    def net_migrants(self) -> np.ndarray:
        """`[T]`, NaN in a period that the table does not cover."""
        overlapping = self._overlaps > 0
        return self._totals["net_migrants"][:, overlapping] @ self._overlaps[overlapping]

    def scale(self, change: NaturalChange, projected: PriorProjection) -> NaturalChange:
        """The rates that give the totals in this population. Other years keep their own."""
        people = projected.person_years
        births = (change.fertility * people[:, 0]).sum(axis=-1)
        fertility = change.fertility * (self._wanted("births", births) / births)[:, None]
        # Person-years give the projection's deaths only nearly, so they take up the difference.
        people = people * _per_year(projected.deaths) / _deaths(projected.mortality, people)
        deaths = self._wanted("deaths", _deaths(change.mortality, people).ravel())
        mortality = _with_deaths(change.mortality, people, _per_year(deaths))
        known = np.isfinite(self._totals["deaths"]) @ self._overlaps > 0
        mortality = np.where(_per_year(known), mortality, change.mortality)
        return NaturalChange(mortality, fertility, change.srb)

    def _wanted(self, name: str, of_rates: np.ndarray) -> np.ndarray:
        """`[T]`, each period's events. The rates stand in for a year that the table lacks."""
        ratios = self._totals[name] / of_rates[:, None]
        if np.isfinite(ratios).sum() > 2 * _LONGEST_CRISIS:
            usual = np.nanmedian(ratios)
            if not 1 / _LARGEST_USUAL_RATIO < usual < _LARGEST_USUAL_RATIO:
                raise InputError(
                    f"{self._files}: the yearly {name} are usually {usual:.2g} times those of the "
                    "prior rates. Check the units."
                )
        return of_rates * np.maximum(np.nan_to_num(ratios, nan=1) @ self._overlaps, _LEAST_SCALE)


def _by_year(rows: pd.DataFrame | None, years: np.ndarray) -> dict[str, np.ndarray]:
    """Each kind of event in these calendar years, or NaN."""
    if rows is None:
        return {name: np.full(len(years), np.nan) for name in _EVENTS}
    single = (rows["year_end"] - rows["year_start"] == 1) & (rows["year_start"] % 1 == 0)
    refuse(rows, ~single, "each row of the yearly totals must be one calendar year.")
    table = rows.set_index("year_start").reindex(index=years, columns=_EVENTS)
    return {name: table[name].to_numpy(dtype=np.float64) for name in _EVENTS}


def _with_deaths(mortality: np.ndarray, people: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """Rates `[T, 2, G]` that give these deaths.

    Deaths up to the trend's have its ages. Those above it have the ages of the crisis, as far as
    the published rates show one. Otherwise they follow the trend's rates to the power 1 / r, where
    r is deaths over the trend's: the worse a year, the flatter its excess by age.
    """
    trend = _trend(mortality)
    usual = _deaths(trend, people)
    flatter = trend ** np.minimum(usual / deaths, 1)
    crisis = mortality - trend + flatter * _VISIBLE_CRISIS * usual / _deaths(flatter, people)
    excess = np.maximum(deaths - usual, 0)
    return trend * np.minimum(deaths / usual, 1) + crisis * excess / _deaths(crisis, people)


def _trend(mortality: np.ndarray) -> np.ndarray:
    """The rates without their peaks in time: the greatest of the running minima around a year."""
    years = [(_LONGEST_CRISIS, _LONGEST_CRISIS), (0, 0), (0, 0)]
    lows = sliding_window_view(np.pad(mortality, years, "edge"), _LONGEST_CRISIS + 1, axis=0)
    return sliding_window_view(lows.min(axis=-1), _LONGEST_CRISIS + 1, axis=0).max(axis=-1)


def _deaths(mortality: np.ndarray, people: np.ndarray) -> np.ndarray:
    return (mortality * people).sum(axis=(1, 2), keepdims=True)


def _per_year(values: np.ndarray) -> np.ndarray:
    return values[:, None, None]
