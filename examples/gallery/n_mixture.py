"""An N-mixture model, on simulated counts of animals at sites that are visited several times.

The number at a site is discrete, so the model sums over it. The regions' effects are the latents.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, logsumexp
from jax.scipy.stats import norm

import jaxdemog as jd
from jaxdemog.splines import poisson_log_density

jax.config.update("jax_enable_x64", True)

REGIONS, SITES_EACH, VISITS = 15, 6, 4
MOST = 60  # animals at a site. Raise it until the estimates stop changing.
region = np.repeat(np.arange(REGIONS), SITES_EACH)
forest = np.random.RandomState(0).uniform(-1, 1, len(region))


def log_abundance(latent, hyper, forest, region):
    return hyper["beta"][0] + hyper["beta"][1] * forest + latent["regions"][region]


def neg_log_joint(latent, hyper, data):
    # The axes are the sites, the possible numbers of animals and the visits.
    animals, seen = jnp.arange(data["most"] + 1.0), data["counts"][:, None, :]
    missed, logit = animals[:, None] - seen, hyper["logit_detection"]
    ways = gammaln(animals[:, None] + 1) - gammaln(seen + 1) - gammaln(jnp.maximum(missed, 0) + 1)
    visits = ways + seen * jax.nn.log_sigmoid(logit) + missed * jax.nn.log_sigmoid(-logit)
    log_mean = log_abundance(latent, hyper, data["forest"], data["region"])
    terms = poisson_log_density(animals, log_mean[:, None]) + visits.sum(axis=2)
    sites = logsumexp(jnp.where((missed >= 0).all(axis=2), terms, -jnp.inf), axis=1)
    return -norm.logpdf(latent["regions"], 0, jnp.exp(hyper["log_sd"])).sum() - sites.sum()


def reported(latent, hyper):
    """The chance of detection, and the expected number of animals at all the sites."""
    total = jnp.exp(log_abundance(latent, hyper, forest, region)).sum()
    return jnp.array([jax.nn.sigmoid(hyper["logit_detection"]), total])


def simulate(rng, hyper):
    latent = {"regions": rng.normal(0, np.exp(hyper["log_sd"]), REGIONS)}
    animals = rng.poisson(np.exp(log_abundance(latent, hyper, forest, region)))
    detection = 1 / (1 + np.exp(-hyper["logit_detection"]))
    counts = rng.binomial(animals[:, None], detection, (len(region), VISITS)).astype(float)
    return latent, {"counts": counts, "forest": forest, "region": region, "most": MOST}


truth = {"beta": np.array([1.5, 0.5]), "log_sd": -0.8, "logit_detection": 0.2}
_, data = simulate(np.random.RandomState(1), truth)

latent_start = {"regions": np.zeros(REGIONS)}
start = {"beta": np.array([1.0, 0.0]), "log_sd": 0.0, "logit_detection": 0.0}
fit = jd.Laplace(neg_log_joint, latent_start).fit(start, data)

if __name__ == "__main__":
    print(fit.summary(reported))
