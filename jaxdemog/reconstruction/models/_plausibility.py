"""Results that the arithmetic allows but a demographer would not believe."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..specification import span

# Survival over a year is (1 - m/2) / (1 + m/2): a tenth too low at m = 1, and negative beyond 2.
_HIGHEST_DEATH_RATE = 1.0
_HIGHEST_MIGRATION_AT_AN_AGE = 0.15
_HIGHEST_MIGRATION = 0.05
_TOTAL_FERTILITY = (0.5, 10.0)
_LIFE_EXPECTANCY = (20.0, 95.0)
_AS_IN_THE_PRIOR = (0.5, 2.0)


def implausible(
    tables: Mapping[str, pd.DataFrame], step: int, *, trusts_prior: bool = False
) -> list[str]:
    """A sentence for each kind of unbelievable result, which names its worst case.

    Where the priors are published estimates of every rate, the model `trusts_prior`: an extreme
    that they nearly have too is history, and not a fault of the fit.
    """
    population, mortality, migration = (
        tables[name] for name in ("population", "mortality", "migration")
    )
    fertility, expectancy, migrants, total = (
        tables["indicators"].query("indicator == @name")
        for name in ("total_fertility", "life_expectancy", "net_migrants", "population")
    )
    totals = migrants.merge(total, on=["year", "sex"], suffixes=("", "_total"))
    yearly = step * totals["estimate_total"]
    at_an_age = (-_HIGHEST_MIGRATION_AT_AN_AGE, _HIGHEST_MIGRATION_AT_AN_AGE)
    highest_rate = np.inf if trusts_prior else _HIGHEST_DEATH_RATE
    checks = [
        ("A population is negative", population, 1, (0, np.inf)),
        ("A death rate is too high for the survival formula", mortality, 1, (0, highest_rate)),
        ("The yearly rate of net migration at one age is extreme", migration, step, at_an_age),
        (
            "The yearly rate of net migration is extreme",
            totals,
            yearly,
            (-_HIGHEST_MIGRATION, _HIGHEST_MIGRATION),
        ),
        ("Total fertility is extreme", fertility, 1, _TOTAL_FERTILITY),
        ("Life expectancy is extreme", expectancy, 1, _LIFE_EXPECTANCY),
    ]
    sentences = []
    for problem, rows, divisor, (lowest, highest) in checks:
        values = rows["estimate"] / divisor
        excess = np.maximum(lowest - values, values - highest)
        if trusts_prior:
            excess = excess.mask((rows["prior"] / rows["estimate"]).between(*_AS_IN_THE_PRIOR), 0)
        if (excess > 0).any():
            worst = excess.idxmax()
            sentences.append(f"{problem}: {values[worst]:.3g} {_where(rows.loc[worst])}.")
    return sentences


def _where(row: pd.Series) -> str:
    who = "both sexes" if row["sex"] == "both" else f"{row['sex']}s"
    age = f" aged {span(row['age_start'], row['age_end'])}" if "age_start" in row else ""
    return f"for {who}{age} in {row['year']}"
