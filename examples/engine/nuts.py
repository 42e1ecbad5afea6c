"""BlackJAX's NUTS on the Laplace objective, as `tmbstan(laplace = TRUE)`, beside `fit.integrate`.

A Poisson regression with two crossed factors and six hyperparameters, on simulated data. It needs
`pip install blackjax`.
"""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd

jax.config.update("jax_enable_x64", True)


def neg_log_joint(latent, hyper, data):
    beta, log_sd = hyper[:4], hyper[4:]
    prior = norm.logpdf(beta, 0, 2).sum() + norm.logpdf(log_sd, -0.5, 0.5).sum()
    sites = norm.logpdf(latent["sites"], 0, jnp.exp(log_sd[0])).sum()
    years = norm.logpdf(latent["years"], 0, jnp.exp(log_sd[1])).sum()
    log_mean = data["x"] @ beta + latent["sites"][:, None] + latent["years"]
    return -prior - sites - years - jd.splines.poisson_log_density(data["y"], log_mean).sum()


rng = np.random.default_rng(0)
x = np.dstack([np.ones((9, 7)), rng.normal(size=(9, 7, 3))])
effects = rng.normal(0, 0.6, (9, 1)) + rng.normal(0, 0.4, 7)
data = {"x": x, "y": rng.poisson(np.exp(x @ [1.5, 0.3, -0.2, 0.0] + effects)) * 1.0}

fit = jd.Laplace(neg_log_joint, {"sites": np.zeros(9), "years": np.zeros(7)}).fit(np.zeros(6), data)
posterior = fit.integrate()

# The fit's mode starts each of the sampler's inner solves, and its covariance is the metric.
model = jd.Laplace(neg_log_joint, fit.latent)
nuts = blackjax.nuts(lambda hyper: -model.objective(hyper, data), 0.6, fit.hyper_covariance)


def advance(state, key):
    state, _ = nuts.step(key, state)
    return state, state.position


@jax.jit
def sample(keys):
    return jax.lax.scan(advance, nuts.init(fit.hyper), keys)[1]


draws = np.array(sample(jax.random.split(jax.random.key(0), 5100)))[100:]

print("            mode    mean: integrate    NUTS    sd: integrate    NUTS")
names = ["beta[0]", "beta[1]", "beta[2]", "beta[3]", "log_sd[0]", "log_sd[1]"]
means = posterior.hyper_mean, draws.mean(axis=0)
errors = posterior.hyper_std_error, draws.std(axis=0)
for row in zip(names, fit.hyper, *means, *errors, strict=True):
    print("{:<9} {:6.3f} {:18.3f} {:7.3f} {:16.3f} {:7.3f}".format(*row))
