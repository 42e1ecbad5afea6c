"""What regions need of the nation: its people and events, from a fit or from a projection."""

import dataclasses
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from .._errors import InputError
from ..demography import SEXES
from ..laplace import Status
from ..projection import Projection
from ..reconstruction import Reconstruction
from ..reconstruction.results import kind_of
from ..reconstruction.specification import Grid
from .model import Lexis

National = Reconstruction | Projection | str | os.PathLike[str]
"""A fit or a projection, or its folder."""

# An empty cell of the nation must still weigh something in a mean.
_FEWEST_PEOPLE = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """The nation at consecutive dates: in a fit, or under one scenario.

    Attributes:
        scenario: Empty for a fit.
        people: `[dates, sexes, ages]`, like `lower` and `upper`, which may be NaN.
        events: The `population`, `births`, `deaths` and `net_migrants` of each sex, each
            `[dates, sexes]`. Events lead to the next date, so the last are NaN.
        migrants_margin: `[dates, sexes and both]`, how far the limits of net migrants reach.
        mortality: `[dates, sexes, ages]`, by which deaths are spread over the ages.
        draw: Gives so many draws of `people`.
    """

    scenario: str
    years: np.ndarray
    people: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    events: dict[str, np.ndarray]
    migrants_margin: np.ndarray
    mortality: np.ndarray
    draw: Callable[[int], np.ndarray]

    def between(self, first: float, last: float) -> Self:
        kept = (self.years >= first) & (self.years <= last)
        arrays = ("years", "people", "lower", "upper", "migrants_margin", "mortality")
        return dataclasses.replace(
            self,
            **{name: getattr(self, name)[kept] for name in arrays},
            events={name: counts[kept] for name, counts in self.events.items()},
            draw=lambda draws: self.draw(draws)[:, kept],
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Nation:
    """A fit, with any scenarios that follow it."""

    fit: Reconstruction
    past: Series
    scenarios: tuple[Series, ...]

    @classmethod
    def of(cls, source: National, seed: int) -> Self:
        source = _opened(Path(source)) if isinstance(source, str | os.PathLike) else source
        if not isinstance(source, Reconstruction | Projection):
            raise InputError("The nation must be a fit or a projection, or the folder of one.")
        fit = source.fit if isinstance(source, Projection) else source
        name, grid = fit.summary["name"], fit.inputs.grid
        if not Status(fit.summary["status"]).succeeded:
            raise InputError(f"The fit of {name} failed, so it cannot be shared out among regions.")
        if grid.sexes != SEXES:
            raise InputError(f"The fit of {name} is of females only, and regions need both sexes.")
        draw = functools.partial(fit.population_draws, seed=seed)
        past = _series("", dict(fit.tables), fit, draw)
        if (past.people < 0).any():
            raise InputError(f"The fit of {name} has populations below zero, which have no shares.")
        if not isinstance(source, Projection):
            return cls(fit, past, ())
        scenarios = []
        for scenario in source.scenarios:
            tables = {
                key: source.tables[key][source.tables[key]["scenario"] == scenario]
                for key in ("population", "indicators", "components")
            }
            draw = functools.partial(source.population_draws, scenario)
            scenarios.append(_series(scenario, tables, fit, draw))
        return cls(fit, past, tuple(scenarios))

    @property
    def name(self) -> str:
        return self.fit.summary["name"]

    @property
    def grid(self) -> Grid:
        return self.fit.inputs.grid

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.past.upper).any())

    def date_of(self, year: float) -> float:
        """The day of a census that has only a year: that of the nation's census, if it had one."""
        census = self.fit.inputs.observations.census
        same = census["position"][census["year"] // 1 == year] if len(census) else []
        steps = max(same) if len(same) else (year - self.grid.first_year) / self.grid.step
        return self.grid.first_year + self.grid.reference + steps * self.grid.step

    def year_before(self, date: float) -> int:
        """The last year on the fit's steps whose population is not after a date."""
        steps = np.floor(self.grid.position(date, exact=True))
        return self.grid.first_year + int(steps) * self.grid.step

    def beyond(self, date: float) -> float:
        """The steps by which a date is after the nation's last, or below 0, before its first."""
        position = float(self.grid.position(date, exact=True))
        return position - float(np.clip(position, 0, len(self._people) - 1))

    def counted(self, rows: pd.DataFrame, date: float) -> float:
        """The nation's people of some rows' sexes and ages. Past its dates, its growth goes on."""
        ranges = rows[["sex", "age_start", "age_end"]].drop_duplicates().assign(date=date)
        people = self.lexis(self.year_before(date), date).counted(ranges).max(axis=1).sum()
        beyond, totals = self.beyond(date), self._people.sum(axis=(1, 2))
        growth = totals[1] / totals[0] if beyond < 0 else totals[-1] / totals[-2]
        return float(people * growth**beyond)

    @functools.cached_property
    def _people(self) -> np.ndarray:
        return np.concatenate([self.past.people, *(s.people[1:] for s in self.scenarios[:1])])

    def lexis(self, first_year: int, last_date: float) -> Lexis:
        """The model's dates. Beyond the nation's own, its nearest people serve as weights."""
        grid, people = self.grid, self._people
        first = (first_year - grid.first_year) // grid.step
        last = max(int(np.ceil(grid.position(last_date, exact=True))), first + 1)
        dates = np.arange(first, last + 1)
        people = np.maximum(people[np.clip(dates, 0, len(people) - 1)], _FEWEST_PEOPLE)
        rates = self.fit.tables["fertility"]["estimate"].to_numpy().reshape(grid.periods, -1)
        births = grid.at_all_ages(rates)[np.clip(dates[:-1], 0, grid.periods - 1)] * people[:-1, 0]
        mothers = births / np.maximum(births.sum(axis=1, keepdims=True), _FEWEST_PEOPLE)
        return Lexis(first_year + grid.reference, grid.step, people, mothers)


def _opened(folder: Path) -> Reconstruction | Projection:
    kind = kind_of(folder)
    if kind == "regions":
        raise InputError(
            f"{folder} holds regions. Give the nation's fit or projection, and for districts "
            "within provinces, one table with a column for each."
        )
    return Projection.load(folder) if kind == "projection" else Reconstruction.load(folder)


def _series(
    scenario: str,
    tables: dict[str, pd.DataFrame],
    fit: Reconstruction,
    draw: Callable[[int], np.ndarray],
) -> Series:
    grid, population = fit.inputs.grid, tables["population"]
    years = population["year"].unique()
    people, lower, upper = (
        population[column].to_numpy(np.float64).reshape(len(years), len(SEXES), -1)
        for column in ("estimate", "lower", "upper")
    )

    def by_date(rows: pd.DataFrame, column: str) -> np.ndarray:
        wide = rows.pivot(index="year", columns="sex", values=column)
        return wide.reindex(index=years, columns=[*SEXES, "both"]).to_numpy(np.float64)

    indicators = dict(list(tables["indicators"].groupby("indicator", observed=True)))
    # A fit from before there were components has the same events among its indicators.
    events = {
        name: by_date(tables["components"], name)[:, :-1]
        if "components" in tables
        else by_date(indicators[name], "estimate")[:, :-1].round()
        for name in ("population", "births", "deaths", "net_migrants")
    }
    migrants = indicators["net_migrants"]
    margin = np.nan_to_num(by_date(migrants, "upper") - by_date(migrants, "lower")) / 2

    rates = fit.tables["mortality"].pivot(
        index=["year", "sex"], columns="age_start", values="estimate"
    )
    rates = rates.reindex(columns=grid.age_start, method="nearest").to_numpy()
    periods = np.minimum((years - grid.first_year) // grid.step, grid.periods - 1)
    mortality = rates.reshape(grid.periods, len(SEXES), -1)[periods]
    return Series(scenario, years, people, lower, upper, events, margin, mortality, draw)
