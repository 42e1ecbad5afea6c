"""The table by age and sex, for a year that the reader chooses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from .._dates import day_of
from ._cells import Cell, whole
from .drawing import SEX_NAMES


class ByAge(NamedTuple):
    """`names` and `bodies` have the same keys, of which `shown` is chosen at first."""

    headings: list[str]
    names: dict[int, str]
    bodies: dict[int, dict[str, list[Cell]]]
    shown: int
    day: str
    has_limits: bool


def by_age(
    choices: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]], shown: str, reference: float
) -> ByAge:
    """Each choice has one year's rows of `age_groups`, and of the indicator `population`."""
    groups, totals = next(iter(choices.values()))
    first = groups[groups["sex"] == groups["sex"].iloc[0]]
    names = ["All ages", *map(_name, first["age_start"], first["age_end"])]
    bodies = {}
    for key, tables in enumerate(choices.values()):
        of_groups, of_totals = (each[["estimate", "lower", "upper"]].to_numpy() for each in tables)
        rows = [
            of_totals.tolist(),
            *of_groups.reshape(len(of_totals), -1, 3).swapaxes(0, 1).tolist(),
        ]
        bodies[key] = {
            name: [_cell(*each) for each in row] for name, row in zip(names, rows, strict=True)
        }
    day = day_of(2001 + reference)
    return ByAge(
        [SEX_NAMES[sex].capitalize() for sex in totals["sex"]],
        dict(enumerate(choices)),
        bodies,
        list(choices).index(shown),
        f"{day.day} {day:%B}",
        bool(groups["lower"].notna().any()),
    )


def _name(start: float, end: float) -> str:
    return f"{start:g}+" if math.isnan(end) else f"{start:g}\N{EN DASH}{end - 1:g}"


def _cell(estimate: float, lower: float, upper: float) -> Cell:
    """Limits keep four figures."""
    limits = (whole(float(f"{each:.4g}")) for each in (lower, upper))
    return Cell(whole(estimate), " to ".join(limits) if math.isfinite(lower + upper) else "")
