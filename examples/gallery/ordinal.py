"""A cumulative logit model, on simulated ratings from 0 to 4, with an effect for each judge."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd

jax.config.update("jax_enable_x64", True)

JUDGES, RATINGS_EACH = 40, 10


def reported(_, hyper):
    """The cut points. Their gaps are positive, which keeps them in order."""
    return jnp.cumsum(jnp.append(hyper["first_cut"], jnp.exp(hyper["log_gaps"])))


def neg_log_joint(latent, hyper, data):
    liking = hyper["treatment"] * data["treated"] + latent["judges"][data["judge"]]
    below = jax.nn.sigmoid(reported(latent, hyper) - liking[:, None])
    chances = jnp.diff(below, axis=1, prepend=0.0, append=1.0)
    ratings = jnp.log(chances[jnp.arange(len(liking)), data["rating"]])
    return -norm.logpdf(latent["judges"], 0, jnp.exp(hyper["log_sd"])).sum() - ratings.sum()


def simulate(rng, hyper):
    judge = np.repeat(np.arange(JUDGES), RATINGS_EACH)
    latent = {"judges": rng.normal(0, np.exp(hyper["log_sd"]), JUDGES)}
    treated = np.arange(len(judge)) % 2.0
    liking = rng.logistic(hyper["treatment"] * treated + latent["judges"][judge])
    rating = np.searchsorted(np.asarray(reported(latent, hyper)), liking)
    return latent, {"judge": judge, "treated": treated, "rating": rating}


truth = {"first_cut": -1.5, "log_gaps": np.log([1.2, 1.0, 1.4]), "log_sd": 0.0, "treatment": 0.8}
_, data = simulate(np.random.RandomState(1), truth)

latent_start = {"judges": np.zeros(JUDGES)}
start = {"first_cut": -1.0, "log_gaps": np.zeros(3), "log_sd": -0.5, "treatment": 0.0}
model = jd.Laplace(neg_log_joint, latent_start)
fit = model.fit(start, data)

if __name__ == "__main__":
    print(fit.summary(reported))
    untreated = model.fit(start, data, fixed="treatment")
    print(f"\nThe treatment: {jd.laplace.likelihood_ratio_test(untreated, fit)}")
