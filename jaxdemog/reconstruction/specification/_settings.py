"""Everything in a configuration except where the data are."""

import calendar
import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from ._parts import Part, check_parts
from ._section import Section

Hump: TypeAlias = Literal["walk", "level", "prior"]
_Year: TypeAlias = Annotated[int, Field(ge=1500, le=2300)]
_Bases: TypeAlias = Annotated[int, Field(ge=4)]
_Positive: TypeAlias = Annotated[float, Field(gt=0)]

MODEL_NAMES = {"spline": "spline", "wheldon": "Wheldon", "cohort": "cohort"}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "wheldon": {"step": 5, "census_ages": (0, "open"), "interpolation": "constant"},
    "cohort": {"open_age": 100, "census_ages": (0, "open")},
}
_ONLY_FOR = {
    **dict.fromkeys(["age_bases", "time_bases", "fertility_bases", "hump"], ("spline",)),
    **dict.fromkeys(["parts", "usual_undercount", "deaths_complete"], ("cohort",)),
    "step": ("spline", "wheldon"),
}
# Registered deaths are used to age 74, and must not reach the open group.
_LEAST_COHORT_OPEN_AGE = 80


class ModelSettings(Section, heading="model"):
    """The `[model]` section; docs/configuration.md explains each key.

    Attributes:
        open_age: None means 86, or for the Wheldon model that of its survival table.
        census_ages: The first and last age used, both included.
        hump: None lets the data decide.
        census_dates: A whole census year -> its date as a decimal year.
        parts: Changes to the cohort model's table of parts. `prepare` makes it the whole table.
        usual_undercount: The share of the people that a census is expected to miss.
        deaths_complete: Whether every death is registered.
    """

    kind: Literal["spline", "wheldon", "cohort"] = "spline"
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
    parts: dict[str, Part] = Field(default_factory=dict)
    usual_undercount: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.02
    deaths_complete: bool = False

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults_of_the_kind(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            return _DEFAULTS.get(str(values.get("kind")), {}) | dict(values)
        return values

    @field_validator("parts")
    @classmethod
    def _check_parts(cls, parts: dict[str, Part]) -> dict[str, Part]:
        check_parts(parts)
        return parts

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

    @field_validator("census_dates", mode="before")
    @classmethod
    def _read_dates(cls, dates: Any) -> Any:
        if isinstance(dates, Mapping):
            return {year: _decimal_year(date) for year, date in dates.items()}
        return dates

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.last_year < self.first_year:
            raise ValueError(f"last_year {self.last_year} is before first_year {self.first_year}.")
        for year, date in self.census_dates.items():
            if not year - 1 <= date <= year + 2:
                raise ValueError(f"census_dates puts the census of {year} in {int(date)}.")
        # Bases are refused even at their default, but not in a stored fit, which has every setting.
        is_new_cohort = self.kind == "cohort" and not self.model_fields_set >= set(_ONLY_FOR)
        named = self.model_fields_set - {"step"} if is_new_cohort else set()
        for name, kinds in _ONLY_FOR.items():
            default = ModelSettings.model_fields[name].get_default(call_default_factory=True)
            is_set = getattr(self, name) != default or name in named
            if is_set and self.kind not in kinds:
                model = MODEL_NAMES[self.kind]
                raise ValueError(f"{name} has no meaning in the {model} model; remove it.")
        if self.kind == "cohort" and (self.open_age or 0) < _LEAST_COHORT_OPEN_AGE:
            raise ValueError(
                f"open_age is at least {_LEAST_COHORT_OPEN_AGE} in the cohort model, which takes "
                "censuses with any open group."
            )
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

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.model.kind == "cohort" and self.fit.method == "laplace":
            raise ValueError(
                'fit.method = "laplace" has no meaning in the cohort model, whose fit is always '
                "linearised; remove it."
            )
        return self


def _decimal_year(date: Any) -> Any:
    """The start of a date's day. Anything but a date is left for pydantic to read as a number."""
    if isinstance(date, str) and "-" in date:
        try:
            date = datetime.date.fromisoformat(date)
        except ValueError:
            raise ValueError(f"write a date as 2011-08-28 or 2011.66, not {date!r}.") from None
    if isinstance(date, datetime.date):
        return date.year + (date.timetuple().tm_yday - 1) / (365 + calendar.isleap(date.year))
    return date
