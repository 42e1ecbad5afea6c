"""A drug's concentration in simulated patients, measured by assays that drift from day to day.

The predictor is the log concentration of a one-compartment model, so it is nonlinear in each
patient's clearance and absorption. The assay's drift is an error part that rows share.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxdemog.laplace import ErrorPart, LatentPart, LinearisedLaplace

jax.config.update("jax_enable_x64", True)
PATIENTS, HOURS = 40, np.array([0.5, 1, 2, 4, 8, 12, 24])


def log_concentration(latent, row, dose):
    volume = 30 * jnp.exp(latent["typical"][0])
    clearing = 0.1 * jnp.exp(latent["typical"][1] + latent["clearance"][row["patient"]])
    absorbing = clearing + jnp.exp(latent["typical"][2] + latent["absorption"][row["patient"]])
    difference = jnp.exp(-clearing * row["hour"]) - jnp.exp(-absorbing * row["hour"])
    return jnp.log(dose / volume * absorbing / (absorbing - clearing) * difference)


truth = {"clearance": 0.3, "absorption": 0.5, "drift": 0.15, "noise": 0.08}
rng = np.random.default_rng(0)
rows = {"patient": np.repeat(np.arange(PATIENTS), len(HOURS)), "hour": np.tile(HOURS, PATIENTS)}
day = rng.integers(60, size=len(rows["hour"]))
drift = np.exp(-np.abs(day[:, None] - day) / 3)

effects = {name: rng.normal(0, truth[name], PATIENTS) for name in ("clearance", "absorption")}
simulate = jax.vmap(log_concentration, in_axes=(None, 0, None))
exact = simulate(jax.device_put(effects | {"typical": np.array([0.2, -0.1, 0.3])}), rows, 300.0)
covariance = truth["drift"] ** 2 * drift + truth["noise"] ** 2 * np.eye(len(day))
measured = rng.multivariate_normal(exact, covariance, method="cholesky")
measured[len(HOURS) - 1] = np.nan  # The first patient's last sample is still to be taken.

model = LinearisedLaplace(
    log_concentration,
    {
        "typical": LatentPart((3,), sd=2.0, spread=0),
        "clearance": LatentPart((PATIENTS,), sd=0.2),
        "absorption": LatentPart((PATIENTS,), sd=0.2),
    },
)
errors = {"drift": ErrorPart(drift, sd=0.1), "noise": ErrorPart(np.ones(len(day)), sd=0.1)}
fit = model.fit(measured, rows, 300.0, errors=errors)


def half_life(latent, hyper):
    return {"half_life": np.log(2) / (0.1 * jnp.exp(latent["typical"][1]))}


print(fit.summary(half_life))
later = fit.predict({"patient": np.array([0]), "hour": np.array([36.0])})
assay, first_drift = fit.predict_observations(), fit.part("drift")
for what, (value, error), row in [
    ("First patient's log concentration at 36 hours", later, 0),
    ("What the assay will read at 24 hours", assay, len(HOURS) - 1),
    ("Drift in the first sample", first_drift, 0),
]:
    print(f"{what}: {value[row]:.2f} ± {error[row]:.2f}")
