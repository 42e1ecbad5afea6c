"""The one table of the cohort model's numbers. docs/cohort.md explains each part."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from ..._errors import did_you_mean
from ._section import Section


class Part(Section):
    """An independent source of variation in the truth, or of error in the observations.

    Attributes:
        sd: The median of the log-normal prior of its standard deviation.
        spread: That prior's standard deviation on the log scale. 0 fixes it.
        ages: The years of age over which its correlation falls to about 1/e.
        years: Likewise in time.
        sexes: Its correlation between the sexes.
        fading: The years over which its standard deviation falls to 1/e, as censuses improve.
    """

    sd: Annotated[float, Field(gt=0, le=100)] | None = None
    spread: Annotated[float, Field(ge=0, le=10)] | None = None
    ages: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    years: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    sexes: Annotated[float, Field(gt=-1, lt=1)] | None = None
    fading: Annotated[float, Field(ge=10)] | None = None


PARTS = {
    # How the truth departs from the priors.
    "base": Part(sd=0.03, spread=0.7, ages=15, sexes=0.7),
    "cohort": Part(sd=0.02, spread=0.7),
    "births": Part(sd=0.03, spread=0.35, years=4),
    "shock": Part(sd=0.02, spread=0.7, years=1),
    "mortality": Part(sd=0.1, spread=0.35, ages=30, years=15, sexes=0.8),
    "mortality_level": Part(sd=0.05, spread=0),
    "crisis": Part(sd=0.013, spread=1.0),
    "migration_level": Part(sd=0.0004, spread=0.7),
    "migration": Part(sd=0.0008, spread=0.7, ages=12, years=8),
    "migration_sex": Part(sd=0.0008, spread=0.7, ages=12, years=8),
    "migration_wave": Part(sd=0.0012, spread=1.0, years=1),
    "migration_scale": Part(sd=0.12, spread=0.5, years=2),
    "migration_pattern": Part(sd=0.11, spread=0.7, years=2),
    # And how much more it may after the last census, where nothing can measure that.
    "surprise": Part(sd=0.45, spread=0),
    "surprise_migration": Part(sd=0.007, spread=0, ages=12, years=10),
    "surprise_births": Part(sd=0.04, spread=0, years=20),
    # How censuses depart from the truth.
    "level": Part(sd=0.02, spread=0.9),
    "coverage": Part(sd=0.02, spread=0.7, years=60),
    "coverage_sex": Part(sd=0.004, spread=1.0, years=10),
    "children": Part(sd=0.05, spread=0.7, ages=10, years=40, sexes=0.95),
    "overstatement": Part(sd=0.2, spread=1.5, ages=25, years=60, sexes=0.9),
    "exaggeration": Part(sd=0.05, spread=1.5, ages=25, years=60, sexes=0.9),
    "oldest": Part(sd=0.3, spread=1.2, ages=8, years=60, sexes=0.9),
    "smooth": Part(sd=0.02, spread=0.7, ages=10, years=30, sexes=0.7, fading=75),
    "heaping": Part(sd=0.04, spread=1.5, ages=50, years=60, fading=35),
    "heaping_even": Part(sd=0.003, spread=1.5, years=60, fading=35),
    "heaping_sex": Part(sd=0.006, spread=1.5, ages=50, years=60, fading=35),
    "rough": Part(sd=0.01, spread=1.5, ages=2, years=30, sexes=0.8, fading=75),
    "noise": Part(sd=0.015, spread=1.5, sexes=0.7),
    "sampling": Part(sd=1, spread=1.5),
    # Each census has these two for itself, so that its errors have heavy tails.
    "misfit": Part(sd=0.0002, spread=2.0, ages=20, sexes=0.9),
    "disorder": Part(sd=0.002, spread=1.5, ages=8, sexes=0.8),
    # How sibling histories depart from the truth.
    "recall": Part(sd=0.3, spread=0),
    "omission": Part(sd=0.1, spread=0.7, years=30, sexes=0.8),
    "survey": Part(sd=0.1, spread=0.7),
    # How registered deaths do.
    "completeness": Part(sd=0.3, spread=0, sexes=0.95),
    "completeness_trend": Part(sd=0.05, spread=1.5, years=50, sexes=0.95),
    "death_pattern": Part(sd=0.05, spread=0.7, ages=15, years=20, sexes=0.7),
    "death_noise": Part(sd=0.03, spread=0.7),
}

# With less freedom, the completeness of registration would only read the prior's level back.
_BESIDE_COMPLETENESS = {"mortality_level": Part(sd=0.15)}
# A model life table knows nothing of a country's adults, so there the surveys must be believed.
_WITHOUT_PUBLISHED_SCHEDULE = {
    "mortality": Part(sd=0.2, spread=0.5),
    "omission": Part(sd=0.05, spread=0),
}
# A prior of no migration is much further from the truth than an estimate of it.
_WITHOUT_PRIOR_MIGRATION = {
    "migration_level": Part(sd=0.002, spread=1.0),
    "migration": Part(sd=0.003, spread=1.0),
    "migration_sex": Part(sd=0.0015, spread=1.0),
}


def check_parts(chosen: Mapping[str, Part]) -> None:
    for name, part in chosen.items():
        if name not in PARTS:
            raise ValueError(f"there is no part {name!r}.{did_you_mean(name, PARTS)}")
        known = PARTS[name].model_dump(exclude_none=True)
        for key in part.model_dump(exclude_none=True).keys() - known:
            raise ValueError(f"{key} has no meaning for {name}, which has {', '.join(known)}.")


def all_parts(
    chosen: Mapping[str, Part],
    *,
    estimates_completeness: bool,
    has_migration: bool,
    has_schedule: bool,
) -> dict[str, Part]:
    """The whole table as it suits the data, with a user's changes."""
    parts = dict(PARTS)
    for changes in (
        _BESIDE_COMPLETENESS if estimates_completeness else {},
        {} if has_schedule else _WITHOUT_PUBLISHED_SCHEDULE,
        {} if has_migration else _WITHOUT_PRIOR_MIGRATION,
        chosen,
    ):
        for name, part in changes.items():
            parts[name] = parts[name].model_copy(update=part.model_dump(exclude_none=True))
    return parts
