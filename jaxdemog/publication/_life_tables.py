"""Complete and abridged life tables, for each sex and for both."""

import numpy as np
import pandas as pd

from ..demography import group_starts, life_table, with_total
from ..projection import limits_of_draws
from ..reconstruction.models import age_labels, cross, sex_labels
from ._series import Series

RADIX = 100_000
_WITH_LIMITS = ("mx", "qx", "lx", "ex")


def life_columns(
    mortality: np.ndarray, births: np.ndarray, sexes: tuple[str, ...], step: int, starts: np.ndarray
) -> dict[str, np.ndarray]:
    """The usual columns `[..., sexes, groups]`, for the groups that start at `starts`.

    The last entry for the sexes is of both: a cohort with the period's share of girls.
    """
    ages = step * np.arange(mortality.shape[-1])
    own = [life_table(mortality[..., i, :], ages, sex=sex) for i, sex in enumerate(sexes)]
    born = births[..., None]

    def summed(column: str) -> np.ndarray:
        by_sex = np.stack([getattr(each, column) for each in own], axis=-2)
        by_sex = np.add.reduceat(by_sex, starts // step, axis=-1)
        return RADIX * with_total(born * by_sex, axis=-2) / with_total(born, axis=-2)

    deaths, lived = summed("deaths"), summed("person_years")
    survivors, left = (np.cumsum(each[..., ::-1], axis=-1)[..., ::-1] for each in (deaths, lived))
    return {
        "mx": deaths / lived,
        "qx": deaths / survivors,
        "ax": (lived - np.append(np.diff(starts), 0) * (survivors - deaths)) / deaths,
        "lx": survivors,
        "dx": deaths,
        "Lx": lived,
        "Tx": left,
        "ex": left / survivors,
    }


def life_tables(central: Series, drawn: Series, level: float) -> dict[str, pd.DataFrame]:
    """The abridged table has the ages 0, 1 to 4, 5 to 9 and so on. Wider steps have no other."""
    ages, step = central.accounts.mortality.shape[-1], central.step
    groups = {"abridged_life_tables": group_starts(ages, step)}
    if step == 1:
        abridged = np.insert(groups["abridged_life_tables"], 1, 1)
        groups = {"life_tables": np.arange(ages), "abridged_life_tables": abridged}
    return {name: _table(central, drawn, starts, level) for name, starts in groups.items()}


def _table(central: Series, drawn: Series, starts: np.ndarray, level: float) -> pd.DataFrame:
    def columns(series: Series, period: int | slice) -> dict[str, np.ndarray]:
        rates, births = (
            series.accounts.mortality[..., period, :, :],
            series.accounts.births[..., period, :],
        )
        return life_columns(rates, births, series.sexes, series.step, starts)

    periods = pd.DataFrame({"year": central.years[:-1]})
    values = columns(central, slice(None))
    of_draws = (columns(drawn, period) for period in range(len(periods)))
    limits = np.array(
        [[limits_of_draws([each[name]], level) for name in _WITH_LIMITS] for each in of_draws]
    )
    for number, name in enumerate(_WITH_LIMITS):
        values |= {f"{name}_lower": limits[:, number, 0], f"{name}_upper": limits[:, number, 1]}
    labels = cross(periods, sex_labels(central.sexes), age_labels(starts))
    return labels.assign(**{name: each.ravel() for name, each in values.items()})
