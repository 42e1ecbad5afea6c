"""The methods as typed objects. An option left as None takes the default of the curve's kind."""

import itertools
from typing import Annotated, Any, Literal, TypeAlias, get_args

import pydantic
from pydantic import BeforeValidator, Field

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.smoothing.request._rows import OLDEST_AGE

Kind: TypeAlias = Literal["migration", "fertility", "mortality"]
Criterion: TypeAlias = Literal["BIC", "AIC", "REML"]
Transform: TypeAlias = Literal["LINEAR", "LOG"]
KernelName: TypeAlias = Literal[
    "GAUSSIAN", "EPAN2", "EPANECHNIKOV", "BIWEIGHT", "RECTANGLE", "TRIANGLE", "COSINE", "PARZEN"
]
Selector: TypeAlias = Literal[
    "ROT", "RSW_ROT", "FG_ROT", "CV", "GCV", "SHI", "AIC", "FPE", "T", "DPI", "STE"
]

_SELECTORS_WE_LACK = ("IROT", "RSC", "MSE")


def option_name(field: str) -> str:
    """A field's name as method strings spell it, such as KnotSpacing."""
    return field.title().replace("_", "")


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def _word(value: Any, words: Any, also: str = "") -> str:
    word, known = str(value).strip().upper(), get_args(words)
    if word not in known:
        raise ValueError(f"it must be {also}one of {', '.join(known)}.{did_you_mean(word, known)}")
    return word


def _penalty(value: Any) -> float | str:
    number = _number(value)
    if number is None or not abs(number) < float("inf"):
        return _word(value, Criterion, "a number or ")
    return "BIC" if number < 0 else number


def _bandwidth(value: Any) -> float | str:
    number = _number(value)
    if str(value).strip().upper() in _SELECTORS_WE_LACK:
        raise ValueError(f"jaxdemog lacks this selector. It has {', '.join(get_args(Selector))}.")
    if number is None:
        return _word(value, Selector, "a number or ")
    if not 0 < number < float("inf"):
        raise ValueError("it must be positive.")
    return number


def _transform(value: Any) -> str:
    return {"0": "LINEAR", "1": "LOG"}.get(str(value)) or _word(value, Transform)


def _age(value: Any) -> int:
    number = _number(value)
    if number is None or not 0 <= number <= OLDEST_AGE:
        raise ValueError(f"it must be an age from 0 to {OLDEST_AGE}.")
    return int(number)


def _knots(value: Any) -> tuple[float, ...]:
    knots = tuple(map(_number, value.split("|") if isinstance(value, str) else value))
    ages = tuple(knot for knot in knots if knot is not None and 0 <= knot <= OLDEST_AGE)
    if len(ages) < len(knots):
        raise ValueError(f"knots must be ages from 0 to {OLDEST_AGE}, as in 0|15|25|90.")
    for before, after in itertools.pairwise(ages):
        if after < before:
            raise ValueError(f"knots must not decrease, but {after:g} follows {before:g}.")
    if len(set(ages)) < 2:
        raise ValueError("there must be two different knots at least.")
    return ages


def _number_or_name(value: Any) -> float | str:
    number = _number(value)
    if number is not None and not 0 < number < float("inf"):
        raise ValueError("it must be a positive number or the name of a curve.")
    return value if number is None else number


Age: TypeAlias = Annotated[int, BeforeValidator(_age)]
Degree: TypeAlias = Annotated[int, Field(ge=0, le=9)]
Order: TypeAlias = Annotated[int, Field(ge=1, le=9)]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Knots: TypeAlias = Annotated[tuple[float, ...], BeforeValidator(_knots)]
Penalty: TypeAlias = Annotated[float | Criterion, BeforeValidator(_penalty)]
ModelType: TypeAlias = Annotated[Transform, BeforeValidator(_transform)]
NumberOrName: TypeAlias = Annotated[float | str, BeforeValidator(_number_or_name)]


class Method(pydantic.BaseModel):
    """A way to smooth a curve. Bad options raise `InputError`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except pydantic.ValidationError as error:
            problem = error.errors()[0]
            field = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                hint = did_you_mean(field, type(self).model_fields)
                raise InputError(f"{type(self).__name__} has no option {field!r}.{hint}") from None
            cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            stop = "" if cause.endswith((".", "?")) else "."
            raise InputError(f"{option_name(field)}={options[field]}: {cause}{stop}") from None


class SplineRegression(Method):
    """Penalised least squares on B-splines: `SMOOTHED_ASMP`, `SMOOTHED_ASFR`, `SMOOTHED_ASDR`.

    With `penalty=0` it is `BSPLINE_ASMP`.
    """

    model_type: ModelType | None = None
    degree: Degree | None = None
    order: Order | None = None
    min_age: Age | None = None
    max_age: Age | None = None
    knot_spacing: Positive | None = None
    knots: Knots | None = None
    penalty: Penalty = "BIC"


class KernelRegression(Method):
    """A local polynomial in age: `KERNEL_REGRESSION`."""

    model_type: ModelType | None = None
    degree: Degree | None = None
    bandwidth: Annotated[float | Selector, BeforeValidator(_bandwidth)] = "ROT"
    kernel: Annotated[KernelName, BeforeValidator(lambda name: _word(name, KernelName))] = (
        "GAUSSIAN"
    )
    min_age: Age | None = None
    max_age: Age | None = None


class PTopals(Method):
    """A standard times the exponential of a P-spline, by Poisson likelihood: `PTOPALS`.

    The population and the standard are each a number, meaning flat, or the name of a curve.
    Without a standard, fertility has a typical one, and the other kinds a flat one.
    `total` replaces the population of a mortality curve by a stationary one of that size.
    """

    population: NumberOrName | None = None
    standard: NumberOrName | None = None
    total: Positive | None = None
    degree: Degree = 1
    order: Order = 1
    min_age: Age | None = None
    max_age: Age | None = None
    knot_spacing: Positive | None = None
    knots: Knots | None = None
    penalty: Penalty = "BIC"


class Topals(Method):
    """A standard adjusted at a few knots: `TOPALS`, or with `student`, `STUDENT_TOPALS`."""

    population: NumberOrName | None = None
    standard: NumberOrName = 1.0
    total: Positive | None = None
    student: bool = False
    model_type: ModelType = "LOG"
    degree: Degree = 1
    knots: Knots | None = None
    penalty: Penalty = 1.0


class HybridIntensity(Method):
    """Single ages that keep each row's value, with no smoothing: `HYBRID_INTENSITY`."""
