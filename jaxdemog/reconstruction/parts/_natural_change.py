"""How the base population, births and deaths can depart from their priors."""

import numpy as np

from ..specification import Grid, PartSettings
from ._correlations import autoregressive
from ._part import Circumstance, Country, Departure, Root
from ._roots import (
    BOTH_SEXES,
    broken_line,
    constant,
    correlated_sexes,
    over_cells,
    smooth_in_time,
    yearly,
    yearly_within,
)

_ONCE = np.ones((1, 1))
_BASE_WORSE_FROM, _BASE_TWICE_AS_BAD_AT = 40, 70
# The ages at which a departure can bend, and its size there against the part's sd.
_MORTALITY_KNOTS = {0: 0.7, 5: 0.9, 15: 1.2, 25: 1.3, 35: 1.3, 50: 1.0, 70: 0.7, 100.5: 0.5}
_DETAILED_KNOTS = dict.fromkeys([0, 7.5, 12.5, 17.5, 25, 35], 1.0)
_DETAILED_KNOTS |= {45: 0.8, 57.5: 0.6, 70: 0.4, 90: 0.3}
_CHILD_KNOTS = {1.0: 1, 4: 1, 12: 0.0}
_FERTILITY_KNOTS = {17.5: 1.5, 22.5: 1, 27.5: 0.7, 32.5: 0.8, 37.5: 1, 45: 1.5}


def _base(settings: PartSettings, country: Country) -> Root:
    ages = country.grid.age_start
    past = np.maximum(ages[:, None] - _BASE_WORSE_FROM, 0)
    over_ages = np.linalg.cholesky(autoregressive(ages, settings.ages))
    over_ages *= 1 + past / (_BASE_TWICE_AS_BAD_AT - _BASE_WORSE_FROM)
    return Root(_ONCE, over_cells(correlated_sexes(settings), over_ages))


def _by_age(settings: PartSettings, grid: Grid, knots: dict[float, float]) -> np.ndarray:
    over_sexes = BOTH_SEXES if settings.sexes is None else correlated_sexes(settings)
    return over_cells(over_sexes, broken_line(grid.age_start + 0.5, knots, settings.ages))


def _surface(settings: PartSettings, grid: Grid, knots: dict[float, float]) -> Root:
    return Root(smooth_in_time(settings, grid), _by_age(settings, grid, knots))


def _everyone(grid: Grid) -> np.ndarray:
    return np.ones((1, 2, grid.groups))


NATURAL_CHANGE = (
    Departure(
        name="base",
        meaning="Error of the base population, smooth over age, and twice as large at 70 as at 40",
        moves="base",
        root=_base,
        defaults=PartSettings(sd=0.03, spread=0.7, ages=15, sexes=0.7),
    ),
    Departure(
        name="cohort",
        meaning="Error of the base population, cohort by cohort",
        moves="base",
        root=lambda _, country: Root(_ONCE, over_cells(BOTH_SEXES, np.eye(country.grid.groups))),
        defaults=PartSettings(sd=0.02, spread=0.7),
    ),
    Departure(
        name="births",
        meaning="Lasting departures of fertility",
        moves="births",
        root=lambda settings, country: Root(yearly(settings, country.grid)),
        defaults=PartSettings(sd=0.03, spread=0.35, years=4),
    ),
    Departure(
        name="shock",
        meaning="Departures of fertility in single years",
        moves="births",
        root=lambda settings, country: Root(yearly(settings, country.grid)),
        defaults=PartSettings(sd=0.02, spread=0.7, years=1),
    ),
    Departure(
        name="surprise_births",
        meaning="Further departures of fertility after the last census",
        moves="births",
        root=lambda settings, country: Root(country.yearly_surprise(settings)),
        defaults=PartSettings(sd=0.09, spread=0, years=20),
    ),
    Departure(
        name="unseen_births",
        meaning="The same, in the years that lead to a census which the priors have not seen",
        moves="births",
        root=lambda settings, country: Root(yearly_within(settings, country.grid, country.unseen)),
        defaults=PartSettings(sd=0.05, spread=0.5, years=10),
    ),
    Departure(
        name="fertility_pattern",
        meaning="Departures of fertility by the mother's age",
        moves="fertility",
        root=lambda settings, country: _surface(settings, country.grid, _FERTILITY_KNOTS),
        defaults=PartSettings(sd=0.08, spread=0.7, ages=8, years=20),
        only_where=Circumstance.FERTILITY_BY_AGE,
    ),
    Departure(
        name="mortality",
        meaning="Departures of death rates, by age and over time",
        moves="mortality",
        root=lambda settings, country: _surface(settings, country.grid, _MORTALITY_KNOTS),
        defaults=PartSettings(sd=0.1, spread=0.35, ages=30, years=15, sexes=0.8),
        # A model life table knows nothing of a country's adults.
        variants={Circumstance.NO_PRIOR_SCHEDULE: PartSettings(sd=0.2, spread=0.5)},
    ),
    Departure(
        name="mortality_level",
        meaning="Departure of all death rates together",
        moves="mortality",
        root=lambda _, country: Root(constant(country.grid), _everyone(country.grid)),
        defaults=PartSettings(sd=0.05, spread=0),
        # With less freedom, the completeness of registration would only read the prior back.
        variants={Circumstance.INCOMPLETE_DEATHS: PartSettings(sd=0.15)},
        lasts=np.inf,
    ),
    Departure(
        name="crisis",
        meaning="Departures of all death rates in single years",
        moves="mortality",
        root=lambda _, country: Root(np.eye(country.grid.periods), _everyone(country.grid)),
        defaults=PartSettings(sd=0.013, spread=1.0),
        variants={Circumstance.REGISTERED_DEATHS: PartSettings(sd=0.02)},
    ),
    Departure(
        name="mortality_detail",
        meaning="Departures of death rates in narrow bands of age",
        moves="mortality",
        root=lambda settings, country: _surface(settings, country.grid, _DETAILED_KNOTS),
        defaults=PartSettings(sd=0.05, spread=1.0, ages=8, years=8),
        only_where=Circumstance.DEATHS_BY_AGE,
    ),
    Departure(
        name="child_mortality",
        meaning="Further departures of children's death rates",
        moves="mortality",
        root=lambda settings, country: _surface(settings, country.grid, _CHILD_KNOTS),
        defaults=PartSettings(sd=0.08, spread=0.7, ages=10, years=20),
        only_where=Circumstance.CHILD_MORTALITY,
    ),
    # Without so much freedom, a change in deaths is read as one in the number of people.
    Departure(
        name="recent_mortality",
        meaning="Further departures of death rates since the last census",
        moves="mortality",
        root=lambda settings, country: Root(
            yearly_within(settings, country.grid, country.observed_since_the_census("deaths")),
            _by_age(settings, country.grid, _DETAILED_KNOTS),
        ),
        defaults=PartSettings(sd=0.25, spread=0, ages=20, years=10, sexes=0.8),
        only_where=Circumstance.REGISTERED_DEATHS,
    ),
)
