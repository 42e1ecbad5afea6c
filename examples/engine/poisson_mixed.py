"""A Poisson mixed model, on simulated data: visits by patients, with an effect for each clinic."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd
from jaxdemog.splines import poisson_log_density

jax.config.update("jax_enable_x64", True)

CLINICS = 200
clinic = np.repeat(np.arange(CLINICS), 8)
age = np.random.default_rng(0).normal(size=len(clinic))


def simulate(rng, hyper):
    effects = rng.normal(0, np.exp(hyper["log_sd"]), CLINICS)
    visits = rng.poisson(np.exp(hyper["intercept"] + hyper["slope"] * age + effects[clinic]))
    return effects, {"clinic": clinic, "age": age, "visits": visits}


def neg_log_joint(effects, hyper, data):
    log_mean = hyper["intercept"] + hyper["slope"] * data["age"] + effects[data["clinic"]]
    prior = norm.logpdf(effects, 0, jnp.exp(hyper["log_sd"])).sum()
    return -prior - poisson_log_density(data["visits"], log_mean).sum()


def reported(effects, hyper):
    return {"sd": jnp.exp(hyper["log_sd"]), "rate": jnp.exp(hyper["intercept"] + effects).mean()}


truth = {"intercept": 1.0, "slope": 0.3, "log_sd": -0.7}
_, data = simulate(np.random.default_rng(1), truth)

model = jd.Laplace(neg_log_joint, np.zeros(CLINICS))
fit = model.fit({"intercept": 0.0, "slope": 0.0, "log_sd": 0.0}, data)
profile = fit.profile("log_sd")

print(fit.summary(reported))
print(f"\nBias-corrected rate: {fit.bias_correct(reported)['rate']:.4f}")
print(f"95% profile interval of sd: {np.exp(profile.lower):.3f} to {np.exp(profile.upper):.3f}")
print(f"Simulation check: p = {fit.check_consistency(simulate).p_value:.2f}")
