"""A nonlinear state-space model, on simulated data: Ricker growth, seen through Poisson counts."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import jaxdemog as jd
from jaxdemog.splines import poisson_log_density

jax.config.update("jax_enable_x64", True)


def grown(log_size, hyper):
    return log_size + hyper["growth"] * (1 - jnp.exp(log_size) / hyper["capacity"])


def neg_log_joint(log_size, hyper, counts):
    first = norm.logpdf(log_size[0], jnp.log(hyper["capacity"]), 1.0)
    steps = norm.logpdf(log_size[1:], grown(log_size[:-1], hyper), hyper["sd"]).sum()
    return -first - steps - poisson_log_density(counts, log_size).sum()


truth = {"growth": 0.4, "capacity": 50.0, "sd": 0.2}
rng, path = np.random.default_rng(0), [3.0]
for shock in rng.normal(0, truth["sd"], 499):
    path.append(float(grown(path[-1], truth)) + shock)
counts = rng.poisson(np.exp(path))

model = jd.Laplace(neg_log_joint, np.log(counts + 1))
fit = model.fit({"growth": 1.0, "capacity": 20.0, "sd": 1.0}, counts, bounds=(0.01, {"growth": 2}))
size = fit.derive(lambda log_size, hyper: jnp.exp(log_size))
check = fit.check_importance()

print(fit)
print(f"\nLast population: {size.value[-1]:.1f} with standard error {size.std_error[-1]:.1f}")
print(f"Importance sampling moves the objective by {check.difference:.3f} ± {check.std_error:.3f}")
