"""The hyperparameters of each model, with their priors and start values. All are logarithms."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError, did_you_mean
from ...demography import THIELE_PARAMETERS
from ..inputs import HyperPrior, Inputs

Hyper = Mapping[str, Array]

WALKING = {"walk": ("lambda", "delta", "epsilon"), "level": ("lambda",), "prior": ()}
"""For each setting of `hump`, the Thiele parameters that follow a random walk."""

_SUFFIXES = ("_f", "_m")
_VAGUE = HyperPrior(centre=0, sd=5)
_RATES = HyperPrior(mean=1 / 0.0109)
_MIGRATION = HyperPrior(mean=1 / 0.0436)
_LARGEST_VALUE = 50


class Hyperparameter(NamedTuple):
    name: str
    prior: HyperPrior
    start: float
    fixed: bool = False


def hyperparameters(inputs: Inputs) -> list[Hyperparameter]:
    """Those that the model has with these data, as the settings change them."""
    defaults = list(_spline(inputs) if inputs.settings.model.kind == "spline" else _wheldon())
    chosen = inputs.settings.hyperparameters
    for section in ("start", "fixed", "prior"):
        _check(section, getattr(chosen, section), [default.name for default in defaults])
    values = chosen.start | chosen.fixed
    return [
        Hyperparameter(
            name, chosen.prior.get(name, prior), values.get(name, start), name in chosen.fixed
        )
        for name, prior, start, _ in defaults
    ]


def by_sex(hyper: Hyper, *stems: str) -> Array:
    """The female and male values of each of some hyperparameters, end to end."""
    return jnp.stack([hyper[stem + suffix] for stem in stems for suffix in _SUFFIXES])


class HyperPriors(eqx.Module):
    """The priors of all hyperparameters as arrays, so that changing one compiles nothing.

    An exponential prior of mean c on exp(y) has log density y - exp(y) / c - log c.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    exponential: np.ndarray
    location: np.ndarray
    scale: np.ndarray

    def __init__(self, hyperparameters: list[Hyperparameter]) -> None:
        priors = [hyperparameter.prior for hyperparameter in hyperparameters]
        self.names = tuple(hyperparameter.name for hyperparameter in hyperparameters)
        self.exponential = np.array([prior.mean is not None for prior in priors])
        self.location = np.array(
            [prior.centre if prior.mean is None else math.log(prior.mean) for prior in priors]
        )
        self.scale = np.array([prior.sd or 1.0 for prior in priors])

    def log_density(self, hyper: Hyper) -> Array:
        z = (jnp.stack([hyper[name] for name in self.names]) - self.location) / self.scale
        normal = -(z**2 + math.log(2 * math.pi)) / 2 - jnp.log(self.scale)
        exponential = z - jnp.exp(jnp.where(self.exponential, z, 0))
        return jnp.where(self.exponential, exponential, normal).sum()


def _spline(inputs: Inputs) -> Iterator[Hyperparameter]:
    def each_sex(stem: str, prior: HyperPrior, start: float) -> list[Hyperparameter]:
        return [Hyperparameter(stem + suffix, prior, start) for suffix in _SUFFIXES]

    yield from each_sex("log_tau2_census", HyperPrior(mean=10), 2.0)
    yield from each_sex("log_tau2_basepop", HyperPrior(mean=10), 4.0)
    yield Hyperparameter("log_tau2_fx", _RATES, 3.0)
    yield from each_sex("log_tau2_gx", _MIGRATION, 2.0)
    for direction in ("age", "time", "agetime"):
        yield from each_sex(f"log_lambda_gx_{direction}", HyperPrior(mean=1000), 5.0)

    observations = inputs.observations
    if observations.single_tips:
        yield Hyperparameter("log_lambda_tp", _VAGUE, 1.0)
        yield Hyperparameter("log_lambda_tp_0_inflated_sd", _VAGUE, 0.3)
    if len(observations.siblings):
        yield from each_sex("log_dispersion", _VAGUE, 1.3)
    if len(observations.probabilities):
        yield Hyperparameter("log_tau2_probabilities", HyperPrior(mean=100), 4.0)
    if len(observations.deaths):
        yield from each_sex("log_dispersion_deaths", _VAGUE, 3.0)

    for suffix in _SUFFIXES:
        for parameter in THIELE_PARAMETERS:
            mean = 1000 if parameter in "AB" else 10 if parameter in WALKING[inputs.hump] else 100
            # Without deaths by age, a loose start lets the old-age term imitate the hump.
            start = 3.0 if inputs.hump == "walk" else math.log(mean)
            name = f"log_marginal_prec_{parameter}{suffix}"
            yield Hyperparameter(name, HyperPrior(mean=mean), start)


def _wheldon() -> Iterator[Hyperparameter]:
    for name in ("log_tau2_logpop", "log_tau2_sx", "log_tau2_fx"):
        yield Hyperparameter(name, _RATES, 0.0)
    yield Hyperparameter("log_tau2_gx", _MIGRATION, 0.0)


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
