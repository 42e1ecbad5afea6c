"""Everything in a configuration except where the data are."""

import calendar
import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ..._errors import InputError, did_you_mean

Hump: TypeAlias = Literal["walk", "level", "prior"]
_Year: TypeAlias = Annotated[int, Field(ge=1500, le=2300)]
_Bases: TypeAlias = Annotated[int, Field(ge=4)]
_Positive: TypeAlias = Annotated[float, Field(gt=0)]
_Model = TypeVar("_Model", bound=BaseModel)

_WHELDON_DEFAULTS = {"step": 5, "census_ages": (0, "open"), "interpolation": "constant"}
_SPLINE_ONLY = ("age_bases", "time_bases", "fertility_bases", "hump")


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            refuse_unknown_keys(values, list(cls.model_fields))
        return values


class ModelSettings(_Section):
    """The `[model]` section; docs/configuration.md explains each key.

    Attributes:
        open_age: None means 86, or for the Wheldon model that of its survival table.
        census_ages: The first and last age used, both included.
        hump: None lets the data decide.
        census_dates: A whole census year -> its date as a decimal year.
    """

    kind: Literal["spline", "wheldon"] = "spline"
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
    census_dates: dict[int, float] = {}

    @model_validator(mode="before")
    @classmethod
    def _apply_wheldon_defaults(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and values.get("kind") == "wheldon":
            return _WHELDON_DEFAULTS | dict(values)
        return values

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
        for name in _SPLINE_ONLY if self.kind == "wheldon" else ():
            if getattr(self, name) != ModelSettings.model_fields[name].default:
                raise ValueError(f"{name} has no meaning in the Wheldon model; remove it.")
        return self


class FitSettings(_Section):
    """The `[fit]` section. `level` is the coverage of the intervals."""

    method: Literal["auto", "laplace", "linearised"] = "auto"
    max_steps: Annotated[int, Field(ge=1)] = 200
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95


class HyperPrior(_Section):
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


class HyperparameterSettings(_Section):
    """The `[hyperparameters]` section, by name. The model checks the names."""

    start: dict[str, float] = {}
    fixed: dict[str, float] = {}
    prior: dict[str, HyperPrior] = {}


class Settings(_Section):
    """A reconstruction's settings. An empty `name` becomes the country's in `prepare`.

    Attributes:
        notes: Sentences on the data, to show before those on how the priors were made.
        citations: Who published the data.
    """

    name: str = ""
    notes: tuple[str, ...] = ()
    citations: tuple[str, ...] = ()
    model: ModelSettings = Field(default_factory=ModelSettings)
    fit: FitSettings = Field(default_factory=FitSettings)
    hyperparameters: HyperparameterSettings = Field(default_factory=HyperparameterSettings)


def refuse_unknown_keys(values: Mapping[str, Any], known: list[str]) -> None:
    """Raise at the first key that is not known, and suggest what was meant."""
    homes = {"model": ModelSettings.model_fields, "fit": FitSettings.model_fields}
    for key in values:
        if key in ("countries", "overrides") and key not in known:
            raise InputError(f"{key!r} belongs at the top of a configuration for jaxdemog batch.")
        if key not in known:
            moves = [f" It belongs under [{name}]." for name, keys in homes.items() if key in keys]
            advice = "".join(moves) or did_you_mean(str(key), known)
            raise InputError(
                f"unknown key {key!r}.{advice or ' The keys are ' + ', '.join(known) + '.'}"
            )


def validated(model: type[_Model], values: Any) -> _Model:
    """`values` as `model`, or an `InputError` about the first thing that is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            cause = "this key is needed."
        elif problem["type"] == "model_type":
            cause = f"this should be a table of keys and values, not {problem['input']!r}."
        else:
            cause = f"{problem['msg'].replace('Input', 'this', 1)}, not {problem['input']!r}."
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{where}: {cause}" if where else cause) from None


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
