import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from jaxdemog.demography import THIELE_PARAMETERS, thiele_mortality
from jaxdemog.reconstruction.inputs import Settings, load_inputs, prepare
from jaxdemog.tables import read_countries

UN_TABLES = {
    "census": "census.csv",
    "base_population": "wpp_population.csv.gz",
    "fertility": "wpp_fertility.csv",
    "under5": "under5.csv",
}


def test_tables_of_single_years_pass_through_exactly(shared):
    def column(file, names):
        path = shared / "reference/kenya" / file
        return pd.read_csv(path, dtype=str)[names].to_numpy(dtype=object).astype(float)

    inputs = load_inputs(shared / "reference/kenya/full.toml")
    priors, seen = inputs.priors, inputs.observations
    assert_array_equal(priors.base_population.ravel(), column("base_population.csv", "count"))
    assert_array_equal(priors.fertility.ravel(), column("fertility.csv", "rate"))
    assert_array_equal(priors.srb, column("srb.csv", "srb"))
    thiele = np.log(column("thiele.csv", list(THIELE_PARAMETERS))).reshape(2, 61, 7)
    assert_allclose(priors.log_thiele, thiele.swapaxes(0, 1), rtol=1e-15)
    assert (len(seen.census), len(seen.siblings), inputs.hump) == (3 * 2 * 71, 5400, "walk")


def test_kenyas_published_tables_give_the_reference_priors(shared):
    ours = load_inputs({"data": UN_TABLES | {"country": "KEN"}}, data_folder=shared / "data")
    reference = load_inputs(shared / "reference/kenya/full.toml").priors
    rates = [thiele_mortality(p.log_thiele, np.arange(98)) for p in (ours.priors, reference)]
    assert_allclose(*rates, rtol=0.01)
    assert_allclose(ours.priors.fertility, reference.fertility, atol=1e-6)
    assert ours.settings.name == "Kenya"


def test_every_country_with_a_census_by_sex_can_be_prepared(shared):
    names = sorted(set(pd.read_csv(shared / "data/census.csv")["country"]))
    read = {key: read_countries(key, shared / "data" / f, names) for key, f in UN_TABLES.items()}
    assert len(names) > 50
    for name in names:
        tables = {key: of[name] for key, of in read.items()}
        priors = prepare(Settings(), tables).priors
        logs = np.log(priors.base_population), np.log(priors.fertility), priors.log_thiele
        assert all(np.isfinite(values).all() for values in logs), name
