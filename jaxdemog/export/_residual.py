"""Net migrants as the programs take them that add migrants at the end of each year."""

import numpy as np

from ..publication import Series, life_columns
from ..reconstruction.specification import FERTILE_AGES


def life_table_of(series: Series) -> dict[str, np.ndarray]:
    """The complete table's columns `[years, sexes, ages]`, with both sexes last."""
    accounts = series.accounts
    ages = np.arange(accounts.mortality.shape[-1])
    return life_columns(accounts.mortality, accounts.births, series.sexes, 1, ages)


def survival_into(table: dict[str, np.ndarray], open_age: int) -> np.ndarray:
    """`[years, 2, open_age + 2]`: from birth, into each later age, and within the open group.

    The table has closed ages up to `open_age`.
    """
    lived, left = table["Lx"][:, :2, : open_age + 1], table["Tx"][:, :2]
    before = np.concatenate([table["lx"][:, :2, :1], lived[..., :-1]], axis=-1)
    return np.concatenate(
        [lived / before, left[..., [open_age + 1]] / left[..., [open_age]]], axis=-1
    )


def end_of_year_migrants(series: Series, survival: np.ndarray) -> np.ndarray:
    """`[years, 2, ages]`, what each population has beyond the survivors and births of the last.

    They differ a little from the model's own, who move through the year and can die or give birth.
    """
    people, births, _, _, fertility, _ = series.accounts
    survivors = people[:-1] * survival[..., 1:]
    aged = np.concatenate(
        [survivors[..., :-2], survivors[..., -2:].sum(axis=-1, keepdims=True)], axis=-1
    )
    women = (people[:-1, 0, FERTILE_AGES] + aged[:, 0, np.array(FERTILE_AGES) - 1]) / 2
    born = (
        (fertility * women).sum(axis=1, keepdims=True) * births / births.sum(axis=1, keepdims=True)
    )
    return people[1:] - np.concatenate([(born * survival[..., 0])[..., None], aged], axis=-1)
