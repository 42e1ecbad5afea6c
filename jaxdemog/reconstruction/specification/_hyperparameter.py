"""A hyperparameter with its prior and start value. Every one is a logarithm."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..._errors import InputError, did_you_mean
from ._settings import HyperparameterSettings, HyperPrior

VAGUE = HyperPrior(centre=0, sd=5)

_LARGEST_VALUE = 50


class Hyperparameter(NamedTuple):
    name: str
    prior: HyperPrior
    start: float
    fixed: bool = False


def each_sex(stem: str, prior: HyperPrior, start: float) -> list[Hyperparameter]:
    return [Hyperparameter(stem + suffix, prior, start) for suffix in ("_f", "_m")]


def as_configured(
    defaults: Iterable[Hyperparameter], chosen: HyperparameterSettings
) -> list[Hyperparameter]:
    """A model's hyperparameters, as the settings change them."""
    defaults = list(defaults)
    for section in ("start", "fixed", "prior"):
        _check(section, getattr(chosen, section), [default.name for default in defaults])
    values = chosen.start | chosen.fixed
    return [
        Hyperparameter(
            name,
            chosen.prior.get(name, prior),
            values.get(name, start),
            name in chosen.fixed or (fixed and name not in chosen.prior),
        )
        for name, prior, start, fixed in defaults
    ]


def _check(section: str, chosen: Mapping[str, float | HyperPrior], known: list[str]) -> None:
    for name, value in chosen.items():
        if name not in known:
            raise InputError(
                f"hyperparameters.{section}: the model has no hyperparameter {name!r} with these "
                f"data.{did_you_mean(name, known)}"
            )
        if isinstance(value, float) and abs(value) > _LARGEST_VALUE:
            raise InputError(
                f"hyperparameters.{section}: {name} is a logarithm, so {value:g} is out of range."
            )
