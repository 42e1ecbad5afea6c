"""Small mixed models on simulated data. Every third is simulated with a singular covariance.

Three families, with or without random slopes, make six programs to compile.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from scipy.special import expit

import jaxdemog as jd

SEEDS = range(200)
_FAMILIES = ("normal", "poisson", "binomial")
_GROUPS, _EACH, _TRIALS = 10, 6, 5.0


def simulate(seed):
    rng, family, terms = np.random.RandomState(seed), _FAMILIES[seed // 3 % 3], 1 + seed // 9 % 2
    sd, correlation = rng.uniform(0.3, 0.9, 2) * [1, terms - 1], rng.uniform(-0.7, 0.7)
    if seed % 3 == 0 and terms == 2 and rng.rand() < 0.5:
        correlation = np.sign(correlation)
    elif seed % 3 == 0:
        sd[rng.randint(terms)] = 0
    root = sd[:, None] * np.array([[1, 0], [correlation, np.sqrt(1 - correlation**2)]])
    group, x = np.repeat(np.arange(_GROUPS), _EACH), rng.normal(size=_GROUPS * _EACH)
    lines = (rng.uniform(-0.5, 1, 2) + rng.normal(size=(_GROUPS, 2)) @ root.T)[group]
    eta = lines[:, 0] + lines[:, 1] * x
    y = {
        "normal": lambda: rng.normal(eta, 0.7),
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "binomial": lambda: rng.binomial(int(_TRIALS), expit(eta)),
    }[family]()
    shape = {"family": family, "terms": terms, "trials": _TRIALS}
    return shape | {"y": y * 1.0, "x": x, "group": group}


def log_prior(effects, hyper):
    """As users write it, which loses accuracy as the covariance turns singular."""
    sd = jnp.exp(hyper["log_sd"])
    if len(sd) == 1:
        return stats.norm.logpdf(effects, 0, sd[0]).sum()
    correlation = hyper["t"] / jnp.sqrt(1 + hyper["t"] ** 2)
    covariance = jnp.outer(sd, sd) * jnp.array([[1, correlation], [correlation, 1]])
    return stats.multivariate_normal.logpdf(effects, jnp.zeros(2), covariance).sum()


def neg_log_joint(effects, hyper, data):
    design = jnp.column_stack([jnp.ones_like(data["x"]), data["x"]])
    eta = design @ hyper["beta"] + (effects[data["group"]] * design[:, : data["terms"]]).sum(axis=1)
    match data["family"]:
        case "normal":
            rows = stats.norm.logpdf(data["y"], eta, jnp.exp(hyper["log_noise"]))
        case "poisson":
            rows = stats.poisson.logpmf(data["y"], jnp.exp(eta))
        case "binomial":
            rows = stats.binom.logpmf(data["y"], data["trials"], jax.nn.sigmoid(eta))
    return -log_prior(effects, hyper) - rows.sum()


def fit(data, **options):
    start = {"beta": np.zeros(2), "log_sd": np.zeros(data["terms"])}
    start |= {"t": 0.0} if data["terms"] == 2 else {}
    start |= {"log_noise": 0.0} if data["family"] == "normal" else {}
    model = jd.Laplace(neg_log_joint, np.zeros((data["group"].max() + 1, data["terms"])))
    return model.fit(start, data, **options)
