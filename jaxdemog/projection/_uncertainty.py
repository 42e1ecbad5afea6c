"""How far future rates may depart from the medium variant's.

Each departure is a stationary random path that starts from zero, so its variance grows with the
horizon and then levels off. The sizes are those of the errors of the UN's projection of 2008, as
`benchmarks/accuracy/projection_errors.py` gives them. Migration's is about twice its own error,
since it also stands for what later censuses find of the starting population. It was sized so that
the limits hold later totals, in `benchmarks/accuracy/projections.py`.
"""

from typing import NamedTuple, Self

import numpy as np

from ..reconstruction.priors import CohortPriors, migration_schedule

MOST_YEARS = 200

# The standard deviation of log total fertility in the long run, by its level today.
_FERTILITY = {1.5: 0.27, 3.0: 0.21}
_FERTILITY_YEARS = 15.0
# Likewise of log death rates, by age.
_MORTALITY = {0: 0.37, 30: 0.35, 70: 0.16}
_MORTALITY_YEARS, _MORTALITY_BETWEEN_AGES, _MORTALITY_OF_ONE_SEX = 10.0, 0.7, 0.25
# Likewise of the yearly rate of net migration at all ages: in a place of the usual size, and
# against the recent rate. It is larger in a small place, by a power of the population.
_USUAL_POPULATION, _POWER_OF_POPULATION, _SMALLEST_POPULATION = 1e7, -0.15, 1e5
_MIGRATION, _MIGRATION_AGAINST_RECENT, _HIGHEST_RECENT_RATE = 0.0085, 0.5, 0.02
_MIGRATION_YEARS, _RECENT_YEARS = 6.0, 25
# Most countries have little unforeseen migration and a few have much, so it is Student's t.
_MIGRATION_DEGREES = 5


class Spread(NamedTuple):
    """A departure is a sum of patterns `[paths, sexes, ages]`, each times a path of variance 1.

    Attributes:
        over_time: For each of the three, the root `[years, years]` of its paths' covariance.
    """

    fertility: np.ndarray
    mortality: np.ndarray
    migration: np.ndarray
    over_time: np.ndarray

    @classmethod
    def of(cls, priors: CohortPriors, population: np.ndarray, migration_rates: np.ndarray) -> Self:
        """For a country with this population, whose crude rates of migration have been these."""
        ages, years = np.arange(population.shape[-1]), np.arange(len(priors.srb))
        fertility = np.interp(
            priors.fertility[0].sum(), list(_FERTILITY), list(_FERTILITY.values())
        )

        knots = np.arange(len(_MORTALITY))
        hats = np.array(
            [np.interp(ages, list(_MORTALITY), unit) for unit in np.diag(list(_MORTALITY.values()))]
        )
        by_age = np.linalg.cholesky(_MORTALITY_BETWEEN_AGES ** abs(knots[:, None] - knots)).T @ hats
        between_sexes = _MORTALITY_OF_ONE_SEX * np.outer([1, -1], hats.sum(axis=0))
        mortality = np.array([*(np.array([each, each]) for each in by_age), between_sexes])

        recent = min(np.sqrt(np.mean(migration_rates[-_RECENT_YEARS:] ** 2)), _HIGHEST_RECENT_RATE)
        schedule = np.broadcast_to(migration_schedule(ages), population.shape)
        people = max(population.sum(), _SMALLEST_POPULATION) / _USUAL_POPULATION
        size = np.hypot(
            _MIGRATION * people**_POWER_OF_POPULATION, _MIGRATION_AGAINST_RECENT * recent
        )
        migration = size * schedule / np.average(schedule, weights=population)

        apart = abs(years[:, None] - years)
        smooth = [
            (1 + apart / each) * np.exp(-apart / each)
            for each in (_FERTILITY_YEARS, _MORTALITY_YEARS)
        ]
        # Leaving out the first row and column of a root conditions the path on starting at zero.
        roots = np.linalg.cholesky([*smooth, np.exp(-apart / _MIGRATION_YEARS)])[:, 1:, 1:]
        return cls(np.full((1, 1, 1), fertility), mortality, migration[None], roots)

    def paths(self, draws: int, seed: int) -> list[np.ndarray]:
        """`[1 + draws, years, paths]` for each of the three. The first is the estimate's, and zero.

        More draws, or a later end, leave the earlier ones as they were.
        """
        counts = [len(each) for each in self[:-1]]
        of_paths, of_tails = np.random.default_rng([seed, 1]).spawn(2)
        normals = of_paths.standard_normal((draws, sum(counts), MOST_YEARS))
        normals = np.pad(normals[..., : self.over_time.shape[1]], ((1, 0), (0, 0), (0, 0)))
        squares = of_tails.chisquare(_MIGRATION_DEGREES, (draws, 1))
        normals[1:, -1] *= np.sqrt((_MIGRATION_DEGREES - 2) / squares)
        each = np.split(normals, np.cumsum(counts)[:-1], axis=1)
        return [root @ own.swapaxes(1, 2) for root, own in zip(self.over_time, each, strict=True)]
