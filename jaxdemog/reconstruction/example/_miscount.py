"""A simulated census, which misses people and moves others to the wrong age.

It works on people, and shares nothing with the cohort model's normal errors in log counts.
"""

from typing import NamedTuple

import numpy as np

from ._invented import bell

_YEARS_ADDED = np.arange(1, 11)


class Faults(NamedTuple):
    """Each is a share of the people.

    Attributes:
        missed: At every age.
        infants_missed: More, at age 0; it fades by age 10.
        young_men_missed: More, at age 27.
        rounded: Those at age 40 who give the nearest age that ends in 0 or 5. The old do so more.
        exaggerated: Those at age 80 who add up to ten years. Nobody does under 50.
    """

    missed: float = 0.0
    infants_missed: float = 0.0
    young_men_missed: float = 0.0
    rounded: float = 0.0
    exaggerated: float = 0.0


def miscount(people: np.ndarray, faults: Faults, random: np.random.Generator) -> np.ndarray:
    """The counts of `people`, `[2, single ages]` with the last age open."""
    ages = np.arange(people.shape[-1])
    missed = faults.missed + faults.infants_missed * np.exp(-ages / 3)
    found = people * (1 - missed - faults.young_men_missed * bell(ages, 27, 8) * [[0], [1]])

    older = np.mean([_moves(ages + years) for years in _YEARS_ADDED], axis=0)
    stated = _some_move(found, faults.exaggerated * np.clip((ages - 50) / 30, 0, 1.5), older)
    # Ages that end in 0 draw more than those that end in 5.
    round_ages = 0.7 * _moves(5 * np.round(ages / 5)) + 0.3 * _moves(10 * np.round(ages / 10))
    rounding = faults.rounded * np.clip((ages - 5) / 35, 0, 1.6)
    return random.poisson(_some_move(stated, rounding, round_ages))


def _moves(new_ages: np.ndarray) -> np.ndarray:
    return np.eye(len(new_ages))[np.minimum(new_ages, len(new_ages) - 1).astype(int)]


def _some_move(people: np.ndarray, shares: np.ndarray, moves: np.ndarray) -> np.ndarray:
    moving = people * np.minimum(shares, 1)
    return people - moving + moving @ moves
