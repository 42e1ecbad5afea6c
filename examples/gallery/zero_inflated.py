"""A zero-inflated negative binomial model, on simulated counts with an effect for each site."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd
from jaxdemog.splines import negative_binomial_log_density

jax.config.update("jax_enable_x64", True)

SITES, SAMPLES_EACH = 30, 20
site = np.repeat(np.arange(SITES), SAMPLES_EACH)
design = {
    "site": site,
    "cover": np.random.RandomState(0).normal(size=len(site)),
    "polluted": site % 2.0,
}


def predictors(latent, hyper, data):
    """The log of the mean where the species is present, and the logit of its absence."""
    log_mean = hyper["beta"][0] + hyper["beta"][1] * data["cover"] + latent["sites"][data["site"]]
    return log_mean, hyper["zero"][0] + hyper["zero"][1] * data["polluted"]


def neg_log_joint(latent, hyper, data):
    log_mean, logit = predictors(latent, hyper, data)
    counted = negative_binomial_log_density(data["count"], log_mean, hyper["log_size"])
    present, absent = jax.nn.log_sigmoid(-logit) + counted, jax.nn.log_sigmoid(logit)
    samples = jnp.where(data["count"] == 0, jnp.logaddexp(absent, present), present)
    return -norm.logpdf(latent["sites"], 0, jnp.exp(hyper["log_sd"])).sum() - samples.sum()


def reported(_, hyper):
    """The chance of absence at a clean site, and at a polluted one."""
    return jax.nn.sigmoid(jnp.cumsum(hyper["zero"]))


def simulate(rng, hyper):
    latent = {"sites": rng.normal(0, np.exp(hyper["log_sd"]), SITES)}
    (log_mean, logit), size = predictors(latent, hyper, design), np.exp(hyper["log_size"])
    count = rng.negative_binomial(size, size / (size + np.exp(log_mean)))
    return latent, design | {"count": np.where(rng.logistic(logit) > 0, 0.0, count)}


truth = {
    "beta": np.array([1.5, 0.4]),
    "log_sd": -0.7,
    "log_size": 1.0,
    "zero": np.array([-1.5, 1.5]),
}
_, data = simulate(np.random.RandomState(1), truth)

latent_start = {"sites": np.zeros(SITES)}
start = {"beta": np.zeros(2), "log_sd": 0.0, "log_size": 0.0, "zero": np.zeros(2)}
fit = jd.Laplace(neg_log_joint, latent_start).fit(start, data)

if __name__ == "__main__":
    print(fit.summary(reported))
    bootstrap = jd.laplace.parametric_bootstrap(fit, simulate, 100, function=reported)
    print(f"\nBootstrap errors of the chances: {bootstrap.std_error.round(4)}")
