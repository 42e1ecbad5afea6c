"""How often the 95% intervals cover the truth, in small countries simulated from the model.

    python -m benchmarks.accuracy.interval_coverage [--countries 100]

Each country has the example's priors, five censuses and four sibling surveys, in five-year steps.
Its latents are drawn from their priors at the hyperparameters below, and its observations from
the likelihood. The fit knows neither, and starts as any other does.
"""

import argparse
import dataclasses

import jax
import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog._runtime.program import Program
from jaxdemog.laplace import StagedLatent
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model

# Matched by the start of a name. Most are near the means of their priors, and the rest near
# what Kenya's data give.
TRUE_HYPERPARAMETERS = {
    "log_tau2_census": 4.0,
    "log_tau2_basepop": 3.0,
    "log_tau2_fx": 4.5,
    "log_tau2_gx": 3.5,
    "log_lambda_gx": 7.0,
    "log_lambda_tp_0": -1.0,
    "log_lambda_tp": 4.5,
    "log_dispersion": 2.0,
    "log_marginal_prec_p": 4.5,
    "log_marginal_prec_A": 7.0,
    "log_marginal_prec_B": 7.0,
    "log_marginal_prec": 3.0,
}
QUANTITIES = {
    "population by age": ("population", None, "population"),
    "total population": ("indicators", "population", "total_population"),
    "45q15": ("indicators", "45q15", "45q15"),
    "total fertility": ("indicators", "total_fertility", "total_fertility"),
}


def template():
    configuration = jd.example_configuration()
    configuration["model"] |= {"step": 5, "age_bases": 5, "time_bases": 6, "fertility_bases": 4}
    siblings = configuration["data"]["siblings"].query("age % 5 == 2")
    configuration["data"]["siblings"] = siblings.assign(person_years=5 * siblings["person_years"])
    return load_inputs(configuration)


def latent_sampler(model, hyper):
    recursion = model.recursion(hyper)
    priors = [(p.shape, np.linalg.cholesky(np.linalg.inv(p.precision()))) for p in recursion.priors]

    def sample(random):
        initial, *blocks, recall = (
            (root @ random.normal(size=len(root))).reshape(shape) for shape, root in priors
        )
        return StagedLatent(initial, np.hstack(blocks), recall)

    return sample


def observe(inputs, expected, hyper, random):
    used = inputs.observations
    people, deaths = np.split(expected, [len(used.census)])
    noise = random.normal(0, np.exp(-hyper["log_tau2_census_f"] / 2), len(people))
    size = np.exp(hyper["log_dispersion_f"])
    deaths = random.poisson(deaths * random.gamma(size, 1 / size, len(deaths)))
    used = used.with_rows(
        census=used.census.assign(count=people * np.exp(noise)),
        siblings=used.siblings.assign(deaths=deaths),
    )
    return dataclasses.replace(inputs, observations=used)


def coverage(fit, truth):
    shares = {}
    for name, (table, indicator, key) in QUANTITIES.items():
        rows = fit.tables[table]
        rows = rows[rows["indicator"] == indicator] if indicator else rows
        shares[name] = (
            pd.Series(truth[key].ravel(), rows.index).between(rows["lower"], rows["upper"]).mean()
        )
    return shares


def main(countries):
    jax.config.update("jax_enable_x64", True)
    jd.enable_cache()
    jd.tune_process()
    inputs = template()
    model = build_model(inputs).estimator
    hyper = {
        name: np.array(
            next(v for start, v in TRUE_HYPERPARAMETERS.items() if name.startswith(start))
        )
        for name, *_ in build_model(inputs).hyperparameters
    }
    sample, estimates = latent_sampler(model, hyper), Program(type(model).estimates, model)
    rows = []
    for seed in range(countries):
        random = np.random.default_rng(seed)
        truth = jax.device_get(estimates(sample(random), hyper))
        expected = truth["fitted"][model.observed_slots(inputs)]
        fit = jd.reconstruct(observe(inputs, expected, hyper, random), throw=False)
        verdict = "{status}, {method}, {uncertainty} uncertainty".format(**fit.summary)
        rows.append({"verdict": verdict, "converged": fit.converged} | coverage(fit, truth))
        print(seed, verdict, *(f"{rows[-1][name]:.2f}" for name in QUANTITIES), flush=True)

    results = pd.DataFrame(rows)
    print(results["verdict"].value_counts().to_string())
    shares = results.loc[results["converged"], list(QUANTITIES)]
    print("\nCoverage among the fits that converged, with its standard error over countries:")
    print(shares.agg(["mean", "sem"]).T.round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--countries", type=int, default=100)
    main(parser.parse_args().countries)
