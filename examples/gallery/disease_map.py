"""A BYM2 disease map, on simulated cases in the areas of a square lattice.

An area's log risk mixes a smooth field, which sums to zero, with noise of its own. Both have a
typical variance of one, so `log_sd` is their joint scale and `logit_share` is the field's share.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from scipy import sparse

import jaxdemog as jd
from jaxdemog.splines import ScaledICAR, poisson_log_density

jax.config.update("jax_enable_x64", True)

SIDE = 12
line = sparse.diags_array([np.ones(SIDE - 1)] * 2, offsets=[-1, 1])
adjacency = sparse.kronsum(line, line)
icar = ScaledICAR(adjacency)
expected = np.random.RandomState(0).uniform(20, 80, icar.size)


def log_risk(field, local, hyper):
    share = jax.nn.sigmoid(hyper["logit_share"])
    mixture = jnp.sqrt(share) * field + jnp.sqrt(1 - share) * local
    return hyper["intercept"] + jnp.exp(hyper["log_sd"]) * mixture


def neg_log_joint(latent, hyper, data):
    field = icar.constraints.expand(latent["spatial"])
    log_mean = jnp.log(data["expected"]) + log_risk(field, latent["local"], hyper)
    prior = icar.log_density(field) + norm.logpdf(latent["local"]).sum()
    return -prior - poisson_log_density(data["cases"], log_mean).sum()


def reported(latent, hyper):
    """The log of each area's relative risk."""
    return log_risk(icar.constraints.expand(latent["spatial"]), latent["local"], hyper)


def simulate_cases(rng, hyper):
    # With the level given a prior too, the precision has a root. Centring removes the level again.
    root = np.linalg.cholesky(icar.precision() + 1)
    field, local = np.linalg.solve(root.T, rng.normal(size=icar.size)), rng.normal(size=icar.size)
    return rng.poisson(expected * np.exp(log_risk(field - field.mean(), local, hyper))) * 1.0


truth = {"intercept": 0.1, "log_sd": -0.7, "logit_share": 1.0}
data = {"cases": simulate_cases(np.random.RandomState(1), truth), "expected": expected}

latent_start = {"local": np.zeros(icar.size), "spatial": np.zeros(icar.constraints.free)}
start = {"intercept": 0.0, "log_sd": -1.0, "logit_share": 0.0}
fit = jd.Laplace(neg_log_joint, latent_start).fit(start, data)

if __name__ == "__main__":
    print(fit)
    risk, error = fit.derive(reported)
    print(f"\n{(risk > 1.96 * error).sum()} of {icar.size} areas have a risk clearly above one.")
