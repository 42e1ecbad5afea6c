import functools

import pytest

import jaxdemog as jd
from jaxdemog.regions._nation import Nation
from tests import provinces

_DRAWN_ONCE = functools.cache(jd.Reconstruction.population_draws)


@pytest.fixture(autouse=True)
def national_draws_once(monkeypatch):
    """Every test would draw the same nation again."""
    monkeypatch.setattr(jd.Reconstruction, "population_draws", _DRAWN_ONCE)


@pytest.fixture(scope="session")
def nation(small_cohort_fit):
    return Nation.of(small_cohort_fit, seed=0)


@pytest.fixture(scope="session")
def table(small_cohort_fit):
    return provinces.flat(small_cohort_fit)


@pytest.fixture(scope="session")
def plain(small_cohort_fit, table):
    return jd.reconstruct_regions(small_cohort_fit, table)


@pytest.fixture(scope="session")
def nested(small_cohort_fit):
    """Districts within provinces, with a map."""
    shapes = provinces.squares(provinces.NAMES[["province", "district"]].to_dict("records"))
    return jd.reconstruct_regions(
        small_cohort_fit, provinces.districts(small_cohort_fit), geojson=shapes
    )
