"""Tuning the two penalties of a P-spline surface on held-out loss with optax, on simulated data."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxdemog as jd
from jaxdemog.splines import PSpline, poisson_log_density, tensor_surface, uniform_basis

jax.config.update("jax_enable_x64", True)

AGES, YEARS, SHAPE = 30, 20, (8, 5)
bases = uniform_basis(AGES, SHAPE[0]), uniform_basis(YEARS, SHAPE[1])

rng = np.random.default_rng(0)
truth = 1.5 + np.sin(np.arange(AGES) / 6)[:, None] + np.cos(np.arange(YEARS) / 10) / 2
deaths = rng.poisson(np.exp(truth))
training = rng.uniform(size=deaths.shape) < 0.7


def loss(coefficients, cells):
    return -(cells * poisson_log_density(deaths, tensor_surface(bases, coefficients))).sum()


def neg_log_joint(coefficients, log_penalties, cells):
    prior = PSpline(SHAPE, jnp.exp(log_penalties), order=2)
    return loss(coefficients, cells) - prior.log_density(coefficients)


model = jd.Laplace(neg_log_joint, np.zeros(SHAPE))
optimiser = optax.adam(0.3)


@jax.jit
def step(log_penalties, state):
    # The gradient passes through the mode, by its optimality condition.
    held_out = jax.value_and_grad(lambda hyper: loss(model.mode(hyper, training), ~training))
    value, gradient = held_out(log_penalties)
    change, state = optimiser.update(gradient, state)
    return optax.apply_updates(log_penalties, change), state, value


tuned, losses = jnp.full(2, -3.0), []
state = optimiser.init(tuned)
for _ in range(60):
    tuned, state, value = step(tuned, state)
    losses.append(float(value))
print(f"Held-out loss fell from {losses[0]:.1f} to {losses[-1]:.1f}, at log penalties {tuned}")

# The marginal likelihood needs no held-out cells, and `fit` takes the same optimiser.
fit = model.fit(np.zeros(2), np.ones_like(training), optimiser=optimiser)
print(fit)
