"""The models of models.cpp in JAX, with simulated data and plain start values."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import multivariate_normal, norm

from jaxdemog import splines
from jaxdemog.splines import PSpline, poisson_log_density


class Case(NamedTuple):
    """A model and its data. `profile` names the hyperparameter whose profile is compared.

    The template reads `data` without its densities, and `for_tmb`.
    """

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
    for_tmb: Any = None
    fixed_latents: tuple = ()
    tied_latents: tuple = ()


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


def crossed_latents_mapped():
    case = crossed()
    latent = case.latent | {"items": 0.3 * np.eye(15)[2]}
    groups = ("items[0]", "items[5]"), ("subjects[3]", "subjects[4]")
    return case._replace(latent=latent, fixed_latents=("items[2]",), tied_latents=groups)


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


def _ratings(latent, hyper, data):
    subjects, items, beta = latent["subjects"], latent["items"], hyper["beta"]
    sd = jnp.exp(hyper["log_sd"])
    mean = beta[0] + beta[1] * data["x"] + subjects[data["subject"]] + items[data["item"]]
    prior = norm.logpdf(subjects, 0, sd[0]).sum() + norm.logpdf(items, 0, sd[1]).sum()
    return -prior - norm.logpdf(data["y"], mean, sd[2]).sum()


def ratings(y, x, subject, item):
    """Gaussian, with two crossed factors, on data that the caller brings."""
    latent = {"items": np.zeros(item.max() + 1), "subjects": np.zeros(subject.max() + 1)}
    hyper = {"beta": np.zeros(2), "log_sd": np.zeros(3)}
    data = {"y": y, "x": x, "subject": subject, "item": item}
    return Case("ratings", _ratings, None, latent, hyper, data, "log_sd[0]")


def _mesh(latent, hyper, data):
    field, density = latent["field"], data["density"]
    distance, sd = jnp.exp(hyper["log_range"]), jnp.exp(hyper["log_sd"])
    if isinstance(density, splines.MaternField):
        prior = density.log_density(field, distance, sd)
    else:
        kappa2 = 8 / distance**2
        weights = jnp.array([kappa2**2, 2 * kappa2, 1]) / (4 * np.pi * kappa2 * sd**2)
        prior = density.log_density(field, weights)
    return -prior - poisson_log_density(data["y"], hyper["intercept"] + field[data["vertex"]]).sum()


def _mesh_derived(latent, hyper):
    field = latent["field"]
    return jnp.array([jnp.exp(hyper["intercept"] + field).sum(), jnp.exp(field[0] - field[1])])


def mesh(vertices=900, matern=False):
    """Counts at two thirds of the vertices of an irregular mesh, whose spacing is about 1."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve
    from scipy.spatial import Delaunay

    rng, side = np.random.RandomState(6), round(vertices**0.5)
    grid = np.indices((side, side)).reshape(2, -1).T
    points = grid + rng.uniform(-0.45, 0.45, grid.shape) * (grid % (side - 1) != 0)
    field = splines.MaternField(points, Delaunay(points).simplices)
    mass, stiffness = field.matrices()
    noise = np.sqrt(mass.diagonal() * 4 * np.pi / 8) * rng.normal(size=len(points))
    truth = 0.7 * spsolve(mass / 8 + stiffness, noise)
    vertex = rng.choice(len(points), 2 * len(points) // 3, replace=False)
    matrices = mass, stiffness, stiffness @ sparse.diags_array(1 / mass.diagonal()) @ stiffness
    data = {
        "y": rng.poisson(np.exp(1.5 + truth[vertex])) * 1.0,
        "vertex": vertex,
        "density": field if matern else splines.SparseGaussian(matrices),
    }
    latent, hyper = {"field": 0 * truth}, {"intercept": 0.0, "log_range": 1.0, "log_sd": 0.0}
    for_tmb = dict(zip(("M0", "M1", "M2"), matrices, strict=True)) | {"taped": 1, "flag": 1}
    return Case("mesh", _mesh, _mesh_derived, latent, hyper, data, "log_range", for_tmb=for_tmb)


def matern():
    return mesh(144, matern=True)


def _catches(latent, hyper, data):
    state, power = latent["state"], 1 + jax.nn.sigmoid(hyper["logit_power"])
    prior = splines.ARk(len(state), hyper["coefficients"], jnp.exp(-2 * hyper["log_sd"]))
    mean, dispersion = jnp.exp(hyper["intercept"] + state[data["time"]]), hyper["log_dispersion"]
    density = splines.tweedie_log_density(data["y"], mean, jnp.exp(dispersion), power)
    return -prior.log_density(state) - density.sum()


def _catches_derived(latent, hyper):
    return jnp.exp(hyper["intercept"] + latent["state"]).sum(keepdims=True)


def catches(times=110, each=2):
    """Tweedie observations, of power 1.5 and dispersion 1, of a second-order autoregression."""
    rng, state = np.random.RandomState(7), [0.0, 0.0]
    for shock in rng.normal(0, 0.5, times):
        state.append(0.9 * state[-1] - 0.4 * state[-2] + shock)
    time = np.repeat(np.arange(times), each)
    root = np.exp((0.5 + np.array(state[2:])[time]) / 2)
    data = {"y": rng.gamma(rng.poisson(2 * root), root / 2), "time": time}
    hyper = dict.fromkeys(["intercept", "log_dispersion", "log_sd", "logit_power"], 0.0)
    hyper = {"coefficients": np.array([0.3, 0.0])} | hyper
    latent = {"state": np.zeros(times)}
    return Case("catches", _catches, _catches_derived, latent, hyper, data, "logit_power")


def _broods(latent, hyper, data):
    effects = latent["effects"]
    mean, nu = jnp.exp(hyper["intercept"] + effects[data["group"]]), jnp.exp(hyper["log_nu"])
    density = splines.conway_maxwell_poisson_log_density(data["y"], mean, nu)
    return -norm.logpdf(effects, 0, jnp.exp(hyper["log_sd"])).sum() - density.sum()


def broods(groups=20, each=3):
    """Binomial counts, which vary less than the Poisson, as Conway-Maxwell-Poisson ones."""
    rng, group = np.random.RandomState(8), np.repeat(np.arange(groups), each)
    data = {"y": rng.binomial(10, rng.beta(4, 4, groups)[group]) * 1.0, "group": group}
    latent, hyper = {"effects": np.zeros(groups)}, {"intercept": 1.0, "log_nu": 0.0, "log_sd": 0.0}
    return Case("broods", _broods, _intercepts_derived, latent, hyper, data, "log_nu")


def _surveyed(latent, hyper, data):
    state, y = latent["state"], data["y"]
    expected = state[:-1] + 0.4 * (1 - jnp.exp(state[:-1] - 2))
    steps = norm.logpdf(state[1:], expected, jnp.exp(hyper["log_sd"])).sum()
    seen = poisson_log_density(y, state) if data["counts"] else norm.logpdf(y, state, 0.2)
    return -norm.logpdf(state[0], 2, 0.5) - steps - (data["keep"] * seen).sum()


def surveyed(counts, times=20):
    """A Ricker population, counted or measured, for one-step residuals."""
    rng, state = np.random.RandomState(9), [2.0]
    for shock in rng.normal(0, 0.4, times - 1):
        state.append(state[-1] + 0.4 * (1 - np.exp(state[-1] - 2)) + shock)
    y = rng.poisson(np.exp(state)) * 1.0 if counts else rng.normal(state, 0.2)
    data = {"y": y, "keep": np.ones(times), "counts": int(counts)}
    latent, hyper = {"state": np.full(times, 2.0)}, {"log_sd": 0.0}
    return Case("surveyed", _surveyed, None, latent, hyper, data, "log_sd")


COMPARED = {
    make.__name__: make
    for make in (
        *(crossed, crossed_mapped, crossed_latents_mapped, crossed_profiled),
        *(state_space, volatility, lattice, mesh, matern, catches, broods),
    )
}
