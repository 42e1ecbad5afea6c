import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.batch import reconstruct_many
from tests.batch.world import COUNTRIES, census_of, world


@pytest.fixture(scope="session")
def alone():
    """One country, fitted in this process. It leaves the compiled programs for the workers."""
    configuration = world()
    configuration["data"]["country"] = "Borea"
    return jd.reconstruct(configuration, uncertainty="none")


@pytest.fixture(scope="session")
def undisturbed(alone, tmp_path_factory):
    """The folder and summary of a run on two workers, in which one country has bad data."""
    configuration, out = world(), tmp_path_factory.mktemp("batch")
    data = configuration["data"]
    data["census"] = pd.concat([data["census"], census_of("Dystopia", 2).assign(count=-1)])
    summary = reconstruct_many(configuration, out, workers=2, uncertainty="none", report=False)
    assert summary["country"].tolist() == [*COUNTRIES, "Dystopia"]
    return out, summary.set_index("country")
