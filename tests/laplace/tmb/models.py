"""The models of models.cpp in JAX, with simulated data and plain start values."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import multivariate_normal, norm

from jaxdemog.splines import PSpline, poisson_log_density


class Case(NamedTuple):
    """A model and its data. `profile` names the hyperparameter whose profile is compared."""

    model: str
    neg_log_joint: Callable
    derived: Callable
    latent: dict
    hyper: dict
    data: dict
    profile: str
    bounds: Any = None
    fixed: tuple = ()
    tied: tuple = ()
    profiled: tuple = ()


def _crossed(latent, hyper, data):
    both = latent | hyper
    subjects, items, beta = both["subjects"], both["items"], both["beta"]
    sd = jnp.exp(both["log_sd"])
    log_mean = beta[0] + beta[1] * data["x"] + subjects[data["subject"]] + items[data["item"]]
    prior = norm.logpdf(subjects, 0, sd[0]).sum() + norm.logpdf(items, 0, sd[1]).sum()
    return -prior - poisson_log_density(data["y"], log_mean).sum()


def _crossed_derived(latent, hyper):
    both = latent | hyper
    total = jnp.exp(both["beta"][0] + both["subjects"]).sum()
    return jnp.array([total, jnp.exp(both["subjects"][0] + both["items"][1])])


def crossed(subjects=120, items=15, each=4):
    rng = np.random.RandomState(1)
    subject = np.repeat(np.arange(subjects), each)
    item, x = rng.randint(items, size=len(subject)), rng.normal(size=len(subject))
    effects = rng.normal(0, 0.6, subjects)[subject] + rng.normal(0, 0.4, items)[item]
    y = rng.poisson(np.exp(0.5 + 0.3 * x + effects)) * 1.0
    latent = {"items": np.zeros(items), "subjects": np.zeros(subjects)}
    hyper = {"beta": np.zeros(2), "log_sd": np.zeros(2)}
    data = {"y": y, "x": x, "subject": subject, "item": item}
    return Case("crossed", _crossed, _crossed_derived, latent, hyper, data, "log_sd[1]")


def crossed_mapped():
    case = crossed()
    hyper = case.hyper | {"beta": np.array([0, 0.25])}
    return case._replace(hyper=hyper, fixed=("beta[1]",), tied=("log_sd",), profile="log_sd[0]")


def crossed_profiled():
    case = crossed()
    latent, hyper = case.latent | {"beta": np.zeros(2)}, {"log_sd": np.zeros(2)}
    return case._replace(latent=latent, hyper=hyper, profiled=("beta",))


def _state_space(latent, hyper, data):
    state, capacity = latent["state"], hyper["log_capacity"]
    expected = state[:-1] + jnp.exp(hyper["log_growth"]) * (1 - jnp.exp(state[:-1] - capacity))
    steps = norm.logpdf(state[1:], expected, jnp.exp(hyper["log_sd"])).sum()
    return -norm.logpdf(state[0], capacity) - steps - poisson_log_density(data["y"], state).sum()


def _state_space_derived(latent, hyper):
    state = latent["state"]
    return jnp.array([jnp.exp(state).sum(), jnp.exp(state[-1] - hyper["log_capacity"])])


def state_space(times=200):
    rng = np.random.RandomState(2)
    state = [2.0]
    for shock in rng.normal(0, 0.25, times - 1):
        state.append(state[-1] + 0.4 * (1 - np.exp(state[-1]) / 20) + shock)
    latent, data = {"state": np.zeros(times)}, {"y": rng.poisson(np.exp(state)) * 1.0}
    hyper = {"log_capacity": 2.0, "log_growth": -1.0, "log_sd": 0.0}
    return Case(
        "state_space", _state_space, _state_space_derived, latent, hyper, data, "log_growth"
    )


def _volatility(latent, hyper, data):
    state, series = latent["state"], len(hyper["level"])
    sd, persistence = jnp.exp(hyper["log_sd"])[:, None], hyper["persistence"][:, None]
    first = norm.logpdf(state[:, :1], 0, sd / jnp.sqrt(1 - persistence**2)).sum()
    steps = norm.logpdf(state[:, 1:], persistence * state[:, :-1], sd).sum()
    log_scale = (hyper["level"][:, None] + state) / 2
    correlation = jnp.where(jnp.eye(series) == 1, 1, hyper["correlation"])
    shocks = (data["y"] * jnp.exp(-log_scale)).T
    returns = multivariate_normal.logpdf(shocks, jnp.zeros(series), correlation).sum()
    return log_scale.sum() - first - steps - returns


def _volatility_derived(latent, hyper):
    return jnp.exp(hyper["level"] + latent["state"][:, -1])


def volatility(times=200, series=3):
    """The limit on the correlation is below its true value, so the estimate rests on it."""
    rng = np.random.RandomState(3)
    state = np.zeros((series, times))
    for time in range(1, times):
        state[:, time] = 0.9 * state[:, time - 1] + rng.normal(0, 0.5, series)
    shocks = (rng.normal(size=(series, times)) + rng.normal(size=times)) / np.sqrt(2)
    zeros = np.zeros(series)
    hyper = {"correlation": 0.0, "level": zeros, "log_sd": zeros, "persistence": zeros + 0.5}
    bounds = {"correlation": -0.3, "persistence": -0.99}, {"correlation": 0.3, "persistence": 0.99}
    latent, data = {"state": 0 * state}, {"y": np.exp((state - 1) / 2) * shocks}
    functions = _volatility, _volatility_derived
    return Case("volatility", *functions, latent, hyper, data, "persistence[1]", bounds)


def _lattice(latent, hyper, data):
    field, precision = latent["field"], jnp.exp(hyper["log_precision"])
    prior = PSpline(
        field.shape, {(0,): precision, (1,): precision, (): jnp.exp(hyper["log_ridge"])}
    )
    counts = poisson_log_density(data["y"], hyper["intercept"] + field).sum()
    return -prior.log_density(field) - counts


def _lattice_derived(latent, hyper):
    field = latent["field"]
    total = jnp.exp(hyper["intercept"] + field).sum()
    return jnp.array([total, jnp.exp(field[0, 0] - field[-1, -1])])


def lattice(rows=18, columns=14):
    from scipy.fft import idctn

    rng = np.random.RandomState(4)
    down, across = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in (rows, columns))
    spectrum = 1.5 * (down[:, None] + across) + 0.5
    field = idctn(rng.normal(size=(rows, columns)) / np.sqrt(spectrum), norm="ortho")
    latent, data = {"field": 0 * field}, {"y": rng.poisson(np.exp(2 + field)) * 1.0}
    hyper = {"intercept": 0.0, "log_precision": 0.0, "log_ridge": 0.0}
    return Case("lattice", _lattice, _lattice_derived, latent, hyper, data, "log_precision")


def _intercepts(latent, hyper, data):
    effects = latent["effects"]
    counts = poisson_log_density(data["y"], hyper["intercept"] + effects[data["group"]]).sum()
    return -norm.logpdf(effects, 0, jnp.exp(hyper["log_sd"])).sum() - counts


def _intercepts_derived(latent, hyper):
    return jnp.exp(hyper["intercept"] + latent["effects"]).sum(keepdims=True)


def intercepts(groups=100, each=3):
    rng = np.random.RandomState(5)
    group = np.repeat(np.arange(groups), each)
    y = rng.poisson(np.exp(1 + rng.normal(0, 0.5, groups)[group])) * 1.0
    latent, hyper = {"effects": np.zeros(groups)}, {"intercept": 0.0, "log_sd": 0.0}
    data = {"y": y, "group": group}
    return Case("intercepts", _intercepts, _intercepts_derived, latent, hyper, data, "log_sd")


COMPARED = {
    make.__name__: make
    for make in (crossed, crossed_mapped, crossed_profiled, state_space, volatility, lattice)
}
