"""An age-structured stock assessment, on simulated catches and survey indices.

Recruitment varies from year to year, and fishing mortality follows a random walk. The youngest two
ages are partly selected, and the oldest is an open group. Catches follow Baranov's equation.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd

jax.config.update("jax_enable_x64", True)

YEARS, AGES, NATURAL_MORTALITY = 25, 5, 0.2
WEIGHT = np.array([0.2, 0.6, 1.1, 1.7, 2.5])


def project(latent, hyper, natural_mortality):
    """The numbers at the start of each year, and the catches during it, by age."""
    selectivity = jnp.exp(jnp.pad(hyper["log_selectivity"], (0, AGES - 2)))
    fishing = jnp.outer(jnp.exp(latent["log_fishing"]), selectivity)
    total = fishing + natural_mortality

    def year(older, rates):
        recruits, survival = rates
        numbers = jnp.append(recruits, older)
        survivors = numbers * survival
        return survivors[:-1].at[-1].add(survivors[-1]), numbers

    rates = jnp.exp(latent["log_recruits"]), jnp.exp(-total)
    _, numbers = jax.lax.scan(year, jnp.exp(latent["log_initial"]), rates)
    return numbers, numbers * fishing / total * -jnp.expm1(-total)


def neg_log_joint(latent, hyper, data):
    sd, level = jnp.exp(hyper["log_sd"]), hyper["log_recruitment"]
    numbers, catches = project(latent, hyper, data["natural_mortality"])
    log_survey = hyper["log_catchability"] + jnp.log(numbers)
    return -(
        norm.logpdf(latent["log_fishing"][0], -1)
        + norm.logpdf(jnp.diff(latent["log_fishing"]), 0, sd[0]).sum()
        + norm.logpdf(latent["log_initial"], level - 1).sum()
        + norm.logpdf(latent["log_recruits"], level, sd[1]).sum()
        + norm.logpdf(jnp.log(data["catches"]), jnp.log(catches), sd[2]).sum()
        + norm.logpdf(jnp.log(data["survey"]), log_survey, sd[3]).sum()
    )


def reported(latent, hyper):
    """The biomass in each year."""
    return project(latent, hyper, NATURAL_MORTALITY)[0] @ WEIGHT


def simulate(rng, hyper):
    sd, level = np.exp(hyper["log_sd"]), hyper["log_recruitment"]
    steps = np.append(rng.normal(-1), rng.normal(0, sd[0], YEARS - 1))
    latent = {
        "log_fishing": np.cumsum(steps),
        "log_initial": rng.normal(level - 1, 1, AGES - 1),
        "log_recruits": rng.normal(level, sd[1], YEARS),
    }
    numbers, catches = project(latent, hyper, NATURAL_MORTALITY)
    return latent, {
        "catches": rng.lognormal(np.log(catches), sd[2]),
        "survey": rng.lognormal(hyper["log_catchability"] + np.log(numbers), sd[3]),
        "natural_mortality": NATURAL_MORTALITY,
        "weight": WEIGHT,
    }


truth = {
    "log_catchability": -2.0,
    "log_recruitment": 5.0,
    "log_sd": np.log([0.15, 0.5, 0.15, 0.25]),
    "log_selectivity": np.log([0.2, 0.6]),
}
_, data = simulate(np.random.RandomState(2), truth)

latent_start = {
    "log_fishing": np.full(YEARS, -1.0),
    "log_initial": np.full(AGES - 1, 3.0),
    "log_recruits": np.full(YEARS, 4.0),
}
start = {
    "log_catchability": -1.0,
    "log_recruitment": 4.0,
    "log_sd": np.full(4, -1.0),
    "log_selectivity": np.zeros(2),
}
fit = jd.Laplace(neg_log_joint, latent_start).fit(start, data)

if __name__ == "__main__":
    print(fit.summary(reported))
