"""A simulated country for TMB. `python -m tests.reconstruction.tmb_country` stores its fit."""

import json
import tempfile
from pathlib import Path

import pandas as pd

import jaxdemog as jd
from benchmarks.against_tmb import template
from benchmarks.against_tmb.measure import last, measure
from jaxdemog.reconstruction.inputs import load_inputs
from tests.countries import small_country

ANSWERS = Path(__file__).with_suffix(".json")


def inputs():
    """In single years, with a census between two steps and one of both sexes together."""
    configuration = small_country(["siblings"], step=1, last_year=1983, open_age=55, time_bases=4)
    census = configuration["data"]["census"]
    pooled = census[census["sex"] == "both"].assign(year=1977, count=lambda rows: rows["count"] / 2)
    configuration["data"]["census"] = pd.concat([census, pooled])
    configuration["data"]["siblings"] = jd.example_configuration()["data"]["siblings"]
    configuration["model"]["census_ages"] = [5, "open"]
    return load_inputs(configuration)


def answers(tolerance):
    """TMB's, from a search that ends once no gradient exceeds the tolerance."""
    with tempfile.TemporaryDirectory() as folder:
        template.write_case(inputs(), Path(folder))
        run = measure(template.command(Path(folder), "plain", cores=1, tolerance=tolerance))
    names = "start_objective", "start_gradient", "optimum", "std_errors"
    return {name: last(run, name) for name in names} | {"objective": last(run, "step")[1]}


if __name__ == "__main__":
    if template.versions() is None:
        raise SystemExit(template.MISSING)
    found = {"versions": template.versions()} | answers(tolerance=1e-4)
    rows = (f' "{name}": {json.dumps(each)}' for name, each in found.items())
    ANSWERS.write_text("{\n" + ",\n".join(rows) + "\n}\n")
