"""How often the cohort model's 95% limits hold the truth, in simulated countries.

    python -m benchmarks.accuracy.cohort_coverage [--countries 100] [--workers 2]

Each country has the example's priors. Its true population departs from them as the model expects,
with standard deviations that are drawn from their priors too. Its censuses do not follow the
model: they miss people and move them between ages, by amounts that differ in each country.
"""

import argparse

import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.demography import SEXES
from jaxdemog.reconstruction.example import Faults, miscount
from jaxdemog.reconstruction.inputs import load_inputs

from .scoring import workers
from .source_coverage import simulate

YEARS = (1971, 1982, 1994, 2006, 2018)
SOURCES = ("undercount", "sibling_probabilities", "deaths")
INDICATORS = {"total_population": "population", "total_births": "births", "45q15": "45q15"}


def configuration() -> dict:
    example = jd.example_configuration(kind="cohort")
    return example | {"data": {k: v for k, v in example["data"].items() if k not in SOURCES}}


def censuses(population: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """Two of the five are in single ages. Ages are reported better as time goes on."""
    usual, ages = random.normal(0.01, 0.02), random.uniform(0, 0.4, 2)
    infants, young_men = random.uniform(0, 0.1), random.uniform(0, 0.05)
    in_singles, tables = random.choice(YEARS, 2, replace=False), []
    for year, worse in zip(YEARS, np.linspace(1, 0.5, len(YEARS)), strict=True):
        faults = Faults(usual + random.normal(0, 0.02), infants, young_men, *worse * ages)
        starts = np.arange(0, 86, 1 if year in in_singles else 5)
        counts = np.add.reduceat(miscount(population[year - 1960], faults, random), starts, axis=1)
        labels = {"year": year, "age_start": starts, "age_end": np.append(starts[1:], np.nan)}
        tables += [
            pd.DataFrame(labels | {"sex": s, "count": c})
            for s, c in zip(SEXES, counts, strict=True)
        ]
    return pd.concat(tables, ignore_index=True)


def country(seed: int) -> dict[str, float]:
    random, case = np.random.default_rng(seed), configuration()
    truth = simulate(load_inputs(case), random)[1]
    case["data"]["census"] = censuses(truth["population"], random)
    fit = jd.reconstruct(case)

    def within(rows: pd.DataFrame, true: np.ndarray) -> float:
        return 100 * ((rows["lower"] <= true.ravel()) & (true.ravel() <= rows["upper"])).mean()

    found = {"population by sex, age and year": within(fit.population, truth["population"])}
    for key, name in INDICATORS.items():
        rows = fit.indicators[fit.indicators["indicator"] == name]
        found[key.replace("_", " ")] = within(rows, truth[key])
    return found | {
        "a census is named as unreconciled": 100.0 * ("reconciled" in str(fit.summary["warnings"]))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--countries", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with workers(options.workers) as pool:
        table = pd.DataFrame(pool.map(country, range(options.countries)))
    print(f"Percent of the time, in {len(table)} simulated countries:")
    print(table.agg(["mean", "sem"]).T.round(1).to_string())


if __name__ == "__main__":
    main()
