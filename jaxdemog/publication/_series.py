"""A fit or one scenario as dated arrays, which can be moved to other dates and ages."""

import dataclasses
import math
import os
from typing import Self, TypeAlias

import numpy as np

from .._dates import day_in_words
from .._errors import InputError
from ..demography import Accounts, life_table, rates_to_open_age
from ..projection import KIND, Projection
from ..reconstruction import Reconstruction
from ..reconstruction.results import kind_of

Result: TypeAlias = Reconstruction | Projection

# The middle of a year is called 1 July, and falls a day or two later.
_SAME_DAY = 2 / 365


@dataclasses.dataclass(frozen=True)
class Series:
    """Accounts, with or without an axis of draws first.

    Attributes:
        first_year: That of the first population.
        reference: The share of its year that has passed on the day of each population.
        step: The years in a period and in an age group.
    """

    accounts: Accounts
    first_year: int
    reference: float
    step: int
    sexes: tuple[str, ...]

    @classmethod
    def of(cls, result: Result, scenario: str = "", draws: int = 0, seed: int = 0) -> Self:
        """The estimate, or draws. Those of a projection have its own seed."""
        grid = fit_of(result).inputs.grid
        if isinstance(result, Projection):
            first = int(result.years[0])
            found = result._drawn_accounts(scenario, draws) if draws else result._accounts(scenario)
        else:
            first = grid.first_year
            found = result._drawn_accounts(draws, seed) if draws else result._accounts()
        return cls(found, first, grid.reference, grid.step, grid.sexes)

    @property
    def years(self) -> np.ndarray:
        return self.first_year + self.step * np.arange(self.accounts.population.shape[-3])

    @property
    def ages(self) -> np.ndarray:
        return self.step * np.arange(self.accounts.population.shape[-1])

    def followed_by(self, later: Self) -> Self:
        """The estimates of a fit, and then of its projection."""
        past = self.accounts._replace(
            population=self.accounts.population[:-1],
            mortality=rates_to_open_age(self.accounts.mortality, self.ages[-1]),
        )
        joined = Accounts(*map(np.concatenate, zip(past, later.accounts, strict=True)))
        return dataclasses.replace(self, accounts=joined)

    def with_open_age(self, open_age: int) -> Self:
        """Of single ages. A younger open group is spread as in the life table."""
        people, rates = self.accounts.population, self.accounts.mortality
        if (last := int(self.ages[-1])) < open_age:
            oldest = rates_to_open_age(rates, open_age)[..., last:]
            lived = life_table(oldest, np.arange(last, open_age + 1)).person_years
            lived = np.concatenate([lived, lived[-1:]])
            spread = people[..., -1:] * lived / lived.sum(axis=-1, keepdims=True)
            people = np.concatenate([people[..., :-1], spread], axis=-1)
        people = np.add.reduceat(people, np.arange(open_age + 1), axis=-1)
        accounts = self.accounts._replace(
            population=people, mortality=rates_to_open_age(rates, open_age)
        )
        return dataclasses.replace(self, accounts=accounts)

    def weights_on(self, dates: np.ndarray) -> np.ndarray:
        """`[dates, populations]`, which draw a line between the two around each decimal year."""
        own = self.years + self.reference
        nearest = own[abs(dates[:, None] - own).argmin(axis=1)]
        dates = np.where(abs(dates - nearest) <= _SAME_DAY, nearest, dates)
        for date in dates[(dates < own[0]) | (dates > own[-1])]:
            advice = " `jaxdemog project` goes further." * bool(date > own[-1])
            raise InputError(
                f"The populations run from {day_in_words(own[0])} to {day_in_words(own[-1])}, and "
                f"{day_in_words(date)} is outside them.{advice}"
            )
        return np.maximum(1 - abs(dates[:, None] - own) / self.step, 0)

    @property
    def new_years(self) -> np.ndarray:
        """The years whose 1 January it covers."""
        first, last = self.years[[0, -1]] + self.reference
        return np.arange(math.ceil(first), math.floor(last) + 1)

    def calendar_shares(self) -> np.ndarray:
        """`[calendar years, periods]`, the share of each period that falls in each year."""
        starts, years = self.years[:-1] + self.reference, self.new_years[:-1, None]
        overlap = np.minimum(years + 1, starts + self.step) - np.maximum(years, starts)
        return np.maximum(overlap, 0) / self.step

    def by_calendar_year(self) -> Self:
        """The estimate on each 1 January, with the events and rates of the years between."""
        people, *events, fertility, mortality = self.accounts
        shares = self.calendar_shares()
        if not len(shares):
            raise InputError("The results do not cover a whole calendar year.")
        accounts = Accounts(
            np.tensordot(self.weights_on(self.new_years), people, 1),
            *(shares @ each for each in events),
            *(np.tensordot(shares * self.step, each, 1) for each in (fertility, mortality)),
        )
        return dataclasses.replace(
            self, accounts=accounts, first_year=int(self.new_years[0]), reference=0.0
        )


def open_result(source: Result | str | os.PathLike[str]) -> Result:
    """A fit or a projection, from its folder if need be."""
    if isinstance(source, Reconstruction | Projection):
        return source
    return Projection.load(source) if kind_of(source) == KIND else Reconstruction.load(source)


def fit_of(result: Result) -> Reconstruction:
    """The fit itself, or the one that a projection starts from."""
    return result.fit if isinstance(result, Projection) else result


def scenarios_of(result: Result) -> list[str]:
    """A fit has one, with no name."""
    return result.scenarios if isinstance(result, Projection) else [""]
