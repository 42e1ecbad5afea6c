"""What a part is: a name, what it moves, the shape of its variation, and its defaults."""

import enum
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...laplace.linearised import KroneckerSums
from ..specification import Grid, PartSettings
from ._roots import share_between, yearly_within

Target = Literal[
    "base",
    "births",
    "fertility",
    "mortality",
    "migration",
    "migration_scale",
    "undercount",
    "recall",
]
"""What a departure is added to. All are logarithms but for migration and its scale."""

# Until it closed, the publisher had registers and surveys, and often a census that we lack.
_WHILE_ESTIMATED = 0.4
_YEARS_TO_FADE = 8


class Circumstance(enum.Enum):
    """Something about the data that switches a part on, or changes its defaults."""

    INCOMPLETE_DEATHS = "deaths may be incomplete"
    INCOMPLETE_BIRTHS = "births may be incomplete"
    REGISTERED_DEATHS = "deaths are registered"
    DEATHS_BY_AGE = "deaths are given by age"
    CHILD_MORTALITY = "child mortality is observed"
    FERTILITY_BY_AGE = "births or fertility are given by age"
    PUBLISHED_POPULATIONS = 'migration is `"residual"`'
    NO_PRIOR_MIGRATION = "there is no prior migration"
    NO_PRIOR_SCHEDULE = "prior mortality is `under5`"


class Country(NamedTuple):
    """What the roots of departures are built from.

    Attributes:
        migration: The prior's rates, `[periods, sexes, ages]`.
        history: Those up to the last census. Patterns are taken from them alone, so that a later
            `last_year` does not change the past.
        censuses: A row for each, as `list_censuses` describes.
        last_census: The step after which no census that the fit uses counts anybody.
        priors_closed: The step after which the priors are a projection, if that is known.
        observed_until: By source, the step at which its rows end.
        exact_start: Whether the parts after the last census keep its own period exactly, so that
            a later `last_year` does not change what it says of the next years.
    """

    grid: Grid
    migration: np.ndarray
    history: np.ndarray
    censuses: pd.DataFrame
    last_census: float
    priors_closed: float | None
    observed_until: Mapping[str, float]
    exact_start: bool = True

    def observed_since_the_census(self, source: str) -> np.ndarray:
        """1 for each period after the last census that a source reaches, fading after that."""
        end = self.observed_until[source]
        beyond = np.maximum(np.arange(self.grid.periods) - end, 0)
        fading = np.exp(-beyond / _YEARS_TO_FADE) * (end > self.last_census)
        return share_between(self.grid, self.last_census) * fading

    @property
    def surprise(self) -> np.ndarray:
        """How far each period is open to what no census has checked, from 0 to 1."""
        closed = max(self.priors_closed or 0, self.last_census)
        estimated = share_between(self.grid, self.last_census, closed)
        return _WHILE_ESTIMATED * estimated + share_between(self.grid, closed)

    def yearly_surprise(self, settings: PartSettings) -> np.ndarray:
        """An autoregression times `surprise`, `[periods, latents]`."""
        return yearly_within(settings, self.grid, self.surprise, exact_start=self.exact_start)

    @property
    def unseen(self) -> np.ndarray:
        """Each period's share of the years that lead to the censuses which the priors lack."""
        used = self.censuses[~self.censuses["held_out"]]
        end = max(used["position"][used["unseen"]], default=0.0)
        start = max(used["position"][~used["unseen"] & (used["position"] < end)], default=0.0)
        return share_between(self.grid, start, end)


class Root(NamedTuple):
    """Turns a matrix of independent latents U into the departure `over_time` U `over_cells`.

    Attributes:
        over_time: `[periods, rows of U]`. It has one row if the target has no time, and one for
            each census if the target is the undercount.
        over_cells: `[columns of U, sexes, ages]`, with 1 for an axis that the target lacks.
    """

    over_time: np.ndarray
    over_cells: np.ndarray = np.ones((1, 1, 1))

    @property
    def shape(self) -> tuple[int, int]:
        """That of U."""
        return self.over_time.shape[1], len(self.over_cells)


class Errors(NamedTuple):
    """A normal error of some of a source's rows, with a standard deviation of its own.

    Attributes:
        settings: They give the prior of that standard deviation.
        covariance: For a standard deviation of 1. A vector stands for a diagonal.
        rows: Which of the source's rows have the error, if not all.
        start: Where the search for the standard deviation starts, if not at its prior's median.
    """

    settings: PartSettings
    covariance: np.ndarray | KroneckerSums
    rows: np.ndarray | None = None
    start: float | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """An independent source of variation, whose standard deviation is `log_sd_NAME`.

    Attributes:
        meaning: A phrase for the report and the manual.
        defaults: The numbers that it has. A user can change these, and no others.
        variants: Other defaults, for some circumstances.
        only_where: The circumstance without which it is off.
        start: Where the search for its standard deviation starts. A fit that starts with a small
            one can rest where another part takes the blame.
    """

    name: str
    meaning: str
    defaults: PartSettings
    variants: Mapping[Circumstance, PartSettings] = field(default_factory=dict)
    only_where: Circumstance | None = None
    start: float | None = None


@dataclass(frozen=True, kw_only=True)
class Departure(Part):
    """Latents that move the truth away from its prior, or the data away from the truth.

    Attributes:
        root: Gives one root, or a list of them that each have a standard deviation of their own.
            Shapes should depend on the grid alone, so that countries share compiled programs.
        lasts: The years over which a projection lets it fall to 1/e, if its numbers do not say.
    """

    moves: Target
    root: Callable[[PartSettings, Country], Root | list[Root]]
    lasts: float = 0.0

    def years_to_fade(self, settings: PartSettings) -> float:
        return settings.years or settings.fading or self.lasts

    def roots(self, settings: PartSettings, country: Country) -> dict[str, Root]:
        """By the name of their latents."""
        found = self.root(settings, country)
        if isinstance(found, Root):
            return {self.name: found}
        return {f"{self.name}_{number}": root for number, root in enumerate(found, 1)}


@dataclass(frozen=True, kw_only=True)
class ErrorOfRows(Part):
    """An error of the rows of some sources, between which it is independent.

    Attributes:
        moves: The names of those sources.
        covariance: Among a source's rows. Rows with no variance do not have the error.
    """

    moves: tuple[str, ...]
    covariance: Callable[[PartSettings, pd.DataFrame], np.ndarray]

    def errors(self, settings: PartSettings, rows: pd.DataFrame) -> Iterator[tuple[str, Errors]]:
        covariance = self.covariance(settings, rows)
        own = np.flatnonzero(covariance if covariance.ndim == 1 else np.diagonal(covariance))
        if len(own):
            among = covariance[np.ix_(*[own] * covariance.ndim)]
            yield self.name, Errors(settings, among, own, self.start)
