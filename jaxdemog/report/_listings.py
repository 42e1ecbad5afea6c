"""The page's tables of data and of hyperparameters, as rows of text."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

Rows = Iterator[tuple[str, ...]]

# The first stem that a name starts with, after "log_", describes it.
_HYPERPARAMETERS = {
    "tau2_census": "Precision of log census counts",
    "tau2_basepop": "Precision of the log base population",
    "tau2_logpop": "Precision of log census counts and base population",
    "tau2_sx": "Precision of logit survival",
    "tau2_fx": "Precision of log fertility",
    "tau2_gx": "Precision of net migration",
    "tau2_probabilities": "Precision of survey probabilities, beyond sampling",
    "lambda_gx_agetime": "Smoothness of migration over age and time together",
    "lambda_gx_age": "Smoothness of migration over age",
    "lambda_gx_time": "Smoothness of migration over time",
    "lambda_tp_0": "Spread of the recall effect in the survey's own year",
    "lambda_tp": "Smoothness of the recall effects",
    "dispersion_deaths": "Closeness of registered deaths to Poisson counts",
    "dispersion": "Closeness of sibling deaths to Poisson counts",
    "marginal_prec": "Precision of this Thiele parameter's path",
    "sd_base": "Error of the base population, smooth over age",
    "sd_cohort": "Error of the base population, cohort by cohort",
    "sd_births": "Lasting departures of births from the prior",
    "sd_shock": "Departures of births in single years",
    "sd_mortality_level": "Departure of all death rates together",
    "sd_mortality": "Departures of death rates, by age and over time",
    "sd_migration_level": "Departure of yearly migration rates in all years together",
    "sd_migration_sex": "Departures of migration that part the sexes",
    "sd_migration_wave": "Departures of migration in single years",
    "sd_migration_scale": "The share by which the prior's migration is off",
    "sd_migration_pattern": "Departures of migration like the prior's own patterns",
    "sd_crisis": "Departures of death rates in single years",
    "sd_surprise_migration": "Further yearly migration after the last census",
    "sd_surprise_births": "Further departures of births after the last census",
    "sd_migration": "Departures of yearly migration rates, by age and over time",
    "sd_surprise": "Migration after the last census, against its past changes",
    "sd_level": "Coverage that is one census's own",
    "sd_coverage_sex": "Coverage that differs between the sexes",
    "sd_coverage": "Coverage that the censuses share",
    "sd_overstatement": "Years that people add to their age, at age 80",
    "sd_exaggeration": "Other excess or lack of the old",
    "sd_children": "Coverage of young children",
    "sd_oldest": "Further exaggeration past age 80",
    "sd_smooth": "Coverage that varies smoothly with age",
    "sd_heaping_sex": "Heaping that differs between the sexes",
    "sd_heaping_even": "Heaping that is the same at every age",
    "sd_heaping": "Heaping on last digits that grows with age",
    "sd_rough": "Other lasting errors at particular ages",
    "sd_noise": "Errors of single counts",
    "sd_sampling": "Sampling error, against that of a full count",
    "sd_misfit": "How far this census's total is unlike the others'",
    "sd_disorder": "How far this census's shape is unlike the others'",
    "sd_recall": "Recall of siblings' deaths long ago",
    "sd_omission": "Error that the surveys of siblings share",
    "sd_survey": "Errors of surveys, beyond sampling",
    "sd_completeness_trend": "Change in the completeness of death registration",
    "sd_completeness": "Completeness of death registration",
    "sd_death_pattern": "Completeness that varies with age",
    "sd_death_noise": "Errors of single counts of deaths",
}


def data_used(result: Reconstruction) -> Rows:
    """Source, which censuses or surveys, ages, and the number of rows."""
    observed = result.inputs.observations
    census = observed.census
    if "held_out" in census:
        census = census[~census["held_out"]]
    for together, rows in census.groupby(census["sex"] == "both"):
        name = "Census, sexes together" if together else "Census"
        years = ", ".join(f"{year:.7g}" for year in np.unique(rows["year"]))
        yield name, years, _ages(rows), f"{len(rows):,}"
    for source, rows in observed.by_source():
        if "year_start" in rows:
            which = f"{rows['year_start'].min():.0f} to {rows['year_end'].max():.0f}"
            if "survey" in rows:
                which = f"{', '.join(sorted(set(source.occasions(rows))))} (covering {which})"
            yield source.title, which, _ages(rows), f"{len(rows):,}"
        elif source.name != "census":
            which = ", ".join(sorted(set(source.occasions(rows))))
            yield source.title, which, _ages(rows) if "age_end" in rows else "all", f"{len(rows):,}"


def data_left_out(result: Reconstruction) -> Rows:
    """Source, which censuses or surveys, the reason, and the number of rows."""
    observed = result.inputs.observations
    for (source, reason), rows in observed.left_out.groupby(["source", "reason"]):
        yield observed.title(source), ", ".join(rows["what"]), reason, f"{rows['rows'].sum():,}"


def files_read(result: Reconstruction) -> Rows:
    """The `[data]` key, its files, and how they were understood."""
    for key, table in result.inputs.tables.items():
        # A report is passed around, and its author's folders are nobody's business.
        names = (PureWindowsPath(str(file)).name for file in table.rows["file"].unique())
        yield key, ", ".join(names), " ".join(table.notes)


def hyperparameters(result: Reconstruction) -> Rows:
    """Name, meaning, estimate, standard error and gradient."""
    for name, about in result.summary["hyperparameters"].items():
        stems = (stem for stem in _HYPERPARAMETERS if name.startswith(f"log_{stem}"))
        meaning = _HYPERPARAMETERS.get(next(stems, ""), "")
        if name.startswith("log_sd_") and about["estimate"] is not None:
            meaning += f": {np.exp(about['estimate']):.2g}"
        error = number(about["std_error"], ".2f")
        if about["fixed"]:
            error = "fixed"
        elif name in result.summary["flat_hyperparameters"]:
            error = "flat"
        yield (
            name,
            meaning,
            number(about["estimate"], ".2f"),
            error,
            number(about["gradient"], ".0e"),
        )


def number(value: float | None, form: str) -> str:
    return "\N{EN DASH}" if value is None else format(value, form).replace("-", "\N{MINUS SIGN}")


def _ages(rows: pd.DataFrame) -> str:
    first, end = rows["age_start"].min(), rows["age_end"].max(skipna=False)
    last = f"{rows['age_start'].max():g}+" if np.isnan(end) else f"{end - 1:g}"
    return f"{first:g}\N{EN DASH}{last}"
