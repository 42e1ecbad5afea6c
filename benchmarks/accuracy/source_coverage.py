"""What each source adds, in simulated countries: its limits' width, and how often they hold.

    python -m benchmarks.accuracy.source_coverage [--countries 100] [--workers 2]

Each country has the example's priors from 1990 to 2019, two censuses and one other source. The
truth and the errors of all rows are drawn as the model expects, with standard deviations that are
drawn from their priors. So this tests the approximation, and not whether real sources err so.
"""

import argparse
import dataclasses
import functools

import jax
import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.reconstruction.example import cohort_example_truth
from jaxdemog.reconstruction.inputs import Inputs, load_inputs
from jaxdemog.reconstruction.models import CohortModel
from jaxdemog.reconstruction.models.cohort._readings import predictor

from .scoring import Z95, fitted, workers

# Further out, the priors with heavy tails make countries that the model refuses as impossible.
_MOST_SPREADS = 2
YEARS = np.arange(1991, 2020)
MEASURES = {
    "births": "total_births",
    "deaths": "total_deaths",
    "fertility_estimates": "total_fertility",
    "child_mortality": "5q0",
    "net_migrants": "total_net_migrants",
    "census": "total_population",
}


def layout(source: str) -> pd.DataFrame:
    """The rows of a source, with rough values that a simulation replaces."""
    yearly = pd.DataFrame({"year": YEARS})
    surveys = yearly.assign(source=[f"Survey {year // 5}" for year in YEARS], method="direct")
    return {
        "births": yearly.assign(births=300_000),
        "deaths": yearly.assign(deaths=80_000),
        "fertility_estimates": surveys.assign(tfr=4.0),
        "child_mortality": surveys.assign(q5=0.08),
        "net_migrants": yearly.assign(net_migrants=0),
        "census": pd.DataFrame({"year": [2018], "count": 10_000_000}),
    }[source]


@functools.cache
def template(source: str | None) -> Inputs:
    example = jd.example_configuration(kind="cohort")
    data = {key: example["data"][key] for key in ("fertility", "under5", "migration", "srb")}
    cells = pd.MultiIndex.from_product([["female", "male"], range(101)], names=["sex", "age"])
    base = cells.to_frame(index=False).assign(count=cohort_example_truth().population[30].ravel())
    fives = example["data"]["census"].query("year == 1982")
    data |= {"base_population": base, "census": [fives.assign(year=year) for year in (1994, 2006)]}
    if source:
        data[source] = [*data.get(source, []), layout(source)]
    model = {"kind": "cohort", "first_year": 1990, "last_year": 2019}
    return load_inputs({"model": model, "data": data})


def simulate(inputs: Inputs, random: np.random.Generator) -> tuple[Inputs, dict[str, np.ndarray]]:
    """The same inputs with simulated observations, and the truth behind them."""
    model = CohortModel(inputs)
    sds = {}
    for name, prior, _, fixed in model.hyperparameters:
        spreads = 0 if fixed else np.clip(random.standard_normal(), -_MOST_SPREADS, _MOST_SPREADS)
        sds[name.removeprefix("log_sd_")] = np.exp(prior.centre + spreads * prior.sd)
    latent = {
        name: random.normal(0, sds[name], u.shape) for name, u in model.zero_latents().items()
    }
    covariance = np.diag(model.rows.variance)
    for name, (_, matrix, rows, _) in model.rows.errors.items():
        matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
        covariance[np.ix_(rows, rows)] += sds[name] ** 2 * matrix
    errors = np.linalg.cholesky(covariance) @ random.standard_normal(len(covariance))
    values = model.rows.to_natural(predict(latent, model.rows.readings, model.estimator) + errors)
    observed = {
        source.name: rows.assign(**{source.observed: values[model.rows.places[source.name]]})
        for source, rows in inputs.observations.by_source()
    }
    simulated = dataclasses.replace(inputs, observations=inputs.observations.with_rows(**observed))
    return simulated, model.estimates(latent, {})


predict = jax.jit(jax.vmap(predictor, (None, 0, None)))


def limits(inputs: Inputs, key: str) -> tuple[np.ndarray, np.ndarray]:
    """An estimate and its standard error."""
    model, fit = fitted(inputs)
    return model.estimates(fit.latent, {})[key], np.asarray(model.std_errors(fit)[key])


def country(seed: int) -> pd.DataFrame:
    random, found = np.random.default_rng(seed), {}
    for source, key in MEASURES.items():
        inputs, truth = simulate(template(source), random)
        rows = inputs.observations.rows[source]
        fewer = (
            rows[rows["age_end"].notna() | (rows["age_start"] > 0)] if source == "census" else []
        )
        without = dataclasses.replace(
            inputs, observations=inputs.observations.with_rows(**{source: fewer})
        )
        (estimate, error), (_, wider) = limits(inputs, key), limits(without, key)
        if source == "net_migrants":
            gap = np.abs(estimate - truth[key]) / error
        else:
            gap = np.abs(np.log(estimate / truth[key])) * estimate / error
        # A census of 2018 measures that year, and the others measure every year.
        years = slice(28, 29) if source == "census" else slice(None)
        found[source] = {
            "within_95": 100 * (gap[years] <= Z95).mean(),
            "width_over_without": np.median((error / wider)[years]),
        }
    return pd.DataFrame(found).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--countries", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with workers(options.workers) as pool:
        table = pd.concat(pool.map(country, range(options.countries)))
    print(f"In {options.countries} simulated countries:")
    print(table.groupby(level=0, sort=False).agg(["mean", "sem"]).round(2).to_string())


if __name__ == "__main__":
    main()
