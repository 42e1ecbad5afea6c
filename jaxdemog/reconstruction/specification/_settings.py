"""Everything in a configuration except where the data are."""

import calendar
import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from ._section import Section

Hump: TypeAlias = Literal["walk", "level", "prior"]
_Year: TypeAlias = Annotated[int, Field(ge=1500, le=2300)]
_Bases: TypeAlias = Annotated[int, Field(ge=4)]
_Positive: TypeAlias = Annotated[float, Field(gt=0)]


class PartSettings(Section):
    """The numbers of one part of the cohort model.

    Attributes:
        sd: The median of the log-normal prior of its standard deviation.
        spread: That prior's standard deviation on the log scale. 0 fixes it.
        ages: The years of age over which its correlation falls to about 1/e.
        years: Likewise in time.
        sexes: Its correlation between the sexes.
        fading: The years over which its standard deviation falls to 1/e, as censuses improve.
        mean: What its latents are expected to be, where that is not zero.
        total: The share that it keeps of its effect on a census's total. At 0 it only moves people
            between ages, and the total errs by the undercount alone.
        unseen: The factor on its standard deviation for a census that the priors have not seen.
    """

    sd: Annotated[float, Field(gt=0, le=100)] | None = None
    spread: Annotated[float, Field(ge=0, le=10)] | None = None
    ages: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    years: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    sexes: Annotated[float, Field(gt=-1, lt=1)] | None = None
    fading: Annotated[float, Field(ge=10)] | None = None
    mean: Annotated[float, Field(ge=-10, le=10)] | None = None
    total: Annotated[float, Field(ge=0, le=1)] | None = None
    unseen: Annotated[float, Field(ge=0.001, le=1000)] | None = None

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class ModelSettings(Section, heading="model"):
    """The `[model]` section; docs/configuration.md explains each key.

    Attributes:
        kind: The name of a model, which checks the other settings and has its own defaults.
        open_age: None means 86, or for the Wheldon model that of its survival table.
        census_ages: The first and last age used, both included.
        hump: None lets the data decide.
        census_dates: A whole census year -> its date as a decimal year.
        parts: Changes to the cohort model's table of parts. `prepare` makes it the whole table.
        usual_undercount: The share of the people that a census is expected to miss.
        deaths_complete: Whether every death is registered.
        births_complete: Likewise every birth.
        priors_closed: The date up to which the priors' publisher had seen the censuses. None
            means all but the last.
        believe: A census's year -> whether its total, or the other evidence, is taken to be right.
        prior_only: Whether there is no census, so that the estimate is the prior.
    """

    kind: str = "spline"
    first_year: _Year = 1960
    last_year: _Year = 2020
    open_age: Annotated[int, Field(ge=50, le=110)] | None = None
    step: Literal[1, 2, 5] = 1
    reference: Annotated[float, Field(ge=0, le=1)] = 0.5
    age_bases: _Bases = 30
    time_bases: _Bases = 30
    fertility_bases: _Bases = 14
    census_ages: tuple[int, int | Literal["open"]] = (5, 75)
    hump: Hump | None = None
    interpolation: Literal["linear", "constant"] = "linear"
    census_dates: dict[int, float] = Field(default_factory=dict)
    parts: dict[str, PartSettings] = Field(default_factory=dict)
    usual_undercount: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.02
    deaths_complete: bool = False
    births_complete: bool = False
    priors_closed: Annotated[float, Field(ge=1500, le=2300)] | None = None
    believe: dict[int, Literal["census", "others"]] = Field(default_factory=dict)
    prior_only: bool = False

    @field_validator("step", mode="before")
    @classmethod
    def _read_quoted_step(cls, step: Any) -> Any:
        return int(step) if isinstance(step, str) and step.isdecimal() else step

    @field_validator("census_ages", mode="before")
    @classmethod
    def _check_census_ages(cls, ages: Any) -> Any:
        match ages:
            case [int(first), "open"] if first >= 0:
                return ages
            case [int(first), int(last)] if 0 <= first <= last:
                return ages
        raise ValueError(f'give a first and last age, as [5, 75] or [0, "open"], not {ages!r}.')

    @field_validator("priors_closed", mode="before")
    @classmethod
    def _read_date(cls, date: Any) -> Any:
        return decimal_year(date)

    @field_validator("census_dates", mode="before")
    @classmethod
    def _read_dates(cls, dates: Any) -> Any:
        if isinstance(dates, Mapping):
            return {year: decimal_year(date) for year, date in dates.items()}
        return dates

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.last_year < self.first_year:
            raise ValueError(f"last_year {self.last_year} is before first_year {self.first_year}.")
        for year, date in self.census_dates.items():
            if not year - 1 <= date <= year + 2:
                raise ValueError(f"census_dates puts the census of {year} in {int(date)}.")
        return self


class FitSettings(Section, heading="fit"):
    """The `[fit]` section. `level` is the coverage of the intervals."""

    method: Literal["auto", "laplace", "linearised"] = "auto"
    max_steps: Annotated[int, Field(ge=1)] = 200
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95


class HyperPrior(Section):
    """Exponential with this `mean` on the natural scale, or normal on the log scale."""

    mean: _Positive | None = None
    centre: float | None = None
    sd: _Positive | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = tuple(value is not None for value in (self.mean, self.centre, self.sd))
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("a prior is either {mean = c} or {centre = m, sd = s}.")
        return self


class HyperparameterSettings(Section):
    """The `[hyperparameters]` section, by name. The model checks the names."""

    start: dict[str, float] = Field(default_factory=dict)
    fixed: dict[str, float] = Field(default_factory=dict)
    prior: dict[str, HyperPrior] = Field(default_factory=dict)

    def without(self, name: str) -> Self:
        kept = {key: {k: v for k, v in chosen.items() if k != name} for key, chosen in self}
        return self.model_copy(update=kept)


class Settings(Section):
    """A reconstruction's settings. An empty `name` becomes the country's in `prepare`.

    Attributes:
        notes: Sentences on the data, to show before those on how the priors were made.
        citations: Who published the data.
        residual_migration: Whether `[data]` has migration = "residual".
    """

    name: str = ""
    notes: tuple[str, ...] = ()
    citations: tuple[str, ...] = ()
    model: ModelSettings = Field(default_factory=ModelSettings)
    fit: FitSettings = Field(default_factory=FitSettings)
    hyperparameters: HyperparameterSettings = Field(default_factory=HyperparameterSettings)
    residual_migration: bool = False


def decimal_year(date: Any) -> Any:
    """The start of a date's day. Anything but a date is left for pydantic to read as a number."""
    if isinstance(date, str) and "-" in date:
        try:
            date = datetime.date.fromisoformat(date)
        except ValueError:
            raise ValueError(f"write a date as 2011-08-28 or 2011.66, not {date!r}.") from None
    if isinstance(date, datetime.date):
        return date.year + (date.timetuple().tm_yday - 1) / (365 + calendar.isleap(date.year))
    return date
