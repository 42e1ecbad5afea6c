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
    """

    sd: Annotated[float, Field(gt=0, le=100)] | None = None
    spread: Annotated[float, Field(ge=0, le=10)] | None = None
    ages: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    years: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    sexes: Annotated[float, Field(gt=-1, lt=1)] | None = None


PARTS = {
    # How the truth departs from the priors.
    "base": Part(sd=0.03, spread=0.7, ages=15, sexes=0.7),
    "cohort": Part(sd=0.02, spread=0.7),
    "births": Part(sd=0.03, spread=0.7, years=8),
    "shock": Part(sd=0.02, spread=0.7),
    "mortality": Part(sd=0.12, spread=0.35, ages=30, years=20, sexes=0.8),
    "mortality_level": Part(sd=0.05, spread=0),
    "migration_level": Part(sd=0.0005, spread=0.7),
    "migration": Part(sd=0.001, spread=0.7, ages=12, years=8),
    "migration_sex": Part(sd=0.001, spread=0.7, ages=12, years=8),
    "surprise": Part(sd=0.5, spread=0),
    # How censuses depart from the truth.
    "level": Part(sd=0.025, spread=0.7, sexes=0.9),
    "coverage": Part(sd=0.02, spread=0.7, years=60, sexes=0.95),
    "exaggeration": Part(sd=0.1, spread=1.5, ages=25, years=60, sexes=0.9),
    "smooth": Part(sd=0.02, spread=0.7, ages=12, years=30, sexes=0.7),
    "heaping": Part(sd=0.03, spread=1.5, ages=50, years=60, sexes=0.95),
    "rough": Part(sd=0.01, spread=1.5, ages=2, years=30, sexes=0.8),
    "noise": Part(sd=0.015, spread=1.5, sexes=0.7),
    "sampling": Part(sd=1, spread=1.5),
    "misfit": Part(sd=0.003, spread=1.5, ages=20, sexes=0.9),
    # How sibling histories do.
    "recall": Part(sd=0.3, spread=0),
    "survey": Part(sd=0.1, spread=0.7),
    # How registered deaths do.
    "completeness": Part(sd=0.2, spread=0.7, years=100, sexes=0.95),
    "death_pattern": Part(sd=0.05, spread=0.7, ages=15, years=20, sexes=0.7),
    "death_noise": Part(sd=0.03, spread=0.7),
}

# With less freedom, the completeness of registration would only read the prior's level back.
_MORTALITY_LEVEL_BESIDE_COMPLETENESS = 0.15


def check_parts(chosen: Mapping[str, Part]) -> None:
    for name, part in chosen.items():
        if name not in PARTS:
            raise ValueError(f"there is no part {name!r}.{did_you_mean(name, PARTS)}")
        known = PARTS[name].model_dump(exclude_none=True)
        for key in part.model_dump(exclude_none=True).keys() - known:
            raise ValueError(f"{key} has no meaning for {name}, which has {', '.join(known)}.")


def all_parts(chosen: Mapping[str, Part], *, estimates_completeness: bool) -> dict[str, Part]:
    """The whole table, with a user's changes."""
    parts = dict(PARTS)
    if estimates_completeness:
        freer = {"sd": _MORTALITY_LEVEL_BESIDE_COMPLETENESS}
        parts["mortality_level"] = parts["mortality_level"].model_copy(update=freer)
    for name, part in chosen.items():
        parts[name] = parts[name].model_copy(update=part.model_dump(exclude_none=True))
    return parts
