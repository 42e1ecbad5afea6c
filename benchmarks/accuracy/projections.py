"""Projections against the UN's, and against what happened.

    python -m benchmarks.accuracy.projections FOLDER [--only variants|hindsight]

`variants` starts in 2024 from the population of WPP 2024, with no census, and compares the totals
of 2050 with the UN's. It needs `jaxdemog download`. `hindsight` fits the censuses before April 2009
on the priors of 2008, and asks whether the limits for 2020 hold the total of WPP 2024.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.batch._job import Job
from jaxdemog.reconstruction.inputs import prepare

from .blind_tests import PRIORS_CLOSED, cases
from .scoring import workers

LEAST_PEOPLE, DRAWS = 1e6, 400
VARIANTS = ["medium", "low", "high"]
OBSERVATIONS = ("census", "undercount", "sibling_probabilities")


def _totals(projection: jd.Projection) -> pd.DataFrame:
    rows = projection.indicators.query("indicator == 'population' and sex == 'both'")
    return rows.set_index(["scenario", "year"])[["estimate", "lower", "upper"]]


def against_the_un(published: pd.Series) -> dict[str, float]:
    """The UN's totals are of 31 December, which lies half way between two of ours."""
    configuration = jd.country_configuration(published["iso3"])
    configuration["model"] |= {"first_year": 2020, "last_year": 2023, "prior_only": True}
    configuration["model"].pop("census_dates", None)
    for key in OBSERVATIONS:
        configuration["data"].pop(key, None)
    totals = _totals(jd.project(jd.reconstruct(configuration), 2051, draws=DRAWS))
    ours = (totals.xs(2050, level="year") + totals.xs(2051, level="year")) / 2
    width = ours.loc["medium", "upper"] - ours.loc["medium", "lower"]
    errors = {name: ours.loc[name, "estimate"] / published[name] - 1 for name in VARIANTS}
    return errors | {"width": width / (published["95u"] - published["95l"])}


def with_hindsight(job: Job, verdict: float) -> dict[str, float]:
    census = job.tables["census"]
    census = dataclasses.replace(census, rows=census.rows.query("year < @PRIORS_CLOSED"))
    model = job.settings.model.model_copy(
        update={"last_year": 2008, "priors_closed": PRIORS_CLOSED}
    )
    settings = job.settings.model_copy(update={"model": model})
    fit = jd.reconstruct(prepare(settings, {**job.tables, "census": census}))
    estimate, lower, upper = _totals(jd.project(fit, 2020, variants="medium", draws=DRAWS)).iloc[-1]
    return {
        "within": 100 * (lower <= verdict <= upper),
        "error": 100 * abs(estimate / verdict - 1),
        "width": 100 * (upper - lower) / 2 / estimate,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["variants", "hindsight"])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    people = pd.read_csv(options.folder / "wpp2024" / "wpp_population.csv.gz")
    people = people.groupby(["year", "iso3"])["count"].sum()
    with workers(options.workers) as pool:
        if options.only != "hindsight":
            published = pd.read_csv(options.folder / "wpp2024" / "wpp_projected_totals.csv")
            published = published[published["iso3"].map(people[2025]).gt(LEAST_PEOPLE)]
            rows = [row for _, row in published.query("year == 2050").iterrows()]
            found = pd.DataFrame(pool.map(against_the_un, rows), [row["iso3"] for row in rows])
            errors = 100 * found[VARIANTS].abs()
            print(
                f"{len(found)} places; percent within 1%:",
                (100 * (errors < 1).mean()).round(1).to_dict(),
            )
            print("The furthest:", errors.max(axis=1).nlargest(8).round(1).to_dict())
            print(
                "Our width over the UN's:",
                found["width"].quantile([0.1, 0.5, 0.9]).round(2).to_dict(),
                flush=True,
            )
        if options.only != "variants":
            jobs = [job for job, _ in cases(options.folder, registers=False)]
            verdicts = [people[2020][job.country] for job in jobs]
            scores = pd.DataFrame(pool.map(with_hindsight, jobs, verdicts))
            halves = scores.assign(half=np.where(scores.index % 2, "rest", "deciding"))
            by_half = pd.concat([scores.assign(half="all"), halves]).groupby("half")
            print(by_half.agg({"within": "mean", "error": "mean", "width": "median"}).round(1))


if __name__ == "__main__":
    main()
