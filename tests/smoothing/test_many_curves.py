"""Compiled batches against single fits, and derivatives against finite differences."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxdemog.smoothing import SmoothingWarning, smooth, smoother
from tests.smoothing import simulated as sim

AGES = np.arange(40)
OBJECTS = {"s": sim.table(np.arange(111), sim.migration(np.arange(111) + 2))}


def curves(count, years=1):
    truth = 1 - (1 - sim.migration(AGES)) ** years
    tables = [sim.table(AGES, sim.observe(truth, seed=seed), AGES + years) for seed in range(count)]
    return pd.concat(table.assign(region=f"r{index}") for index, table in enumerate(tables))


def assert_same(together, alone, rtol=1e-5):
    assert_allclose(together[alone.columns].to_numpy(float), alone.to_numpy(float), rtol=rtol)


@pytest.mark.parametrize(
    ("method", "years"),
    [
        ("SMOOTHED_ASMP:MaxAge=39,Order=2", 1),
        ("PTOPALS:5000,s,MaxAge=41", 2),
        ("KERNEL_REGRESSION:Bandwidth=GCV", 1),
        ("KERNEL_REGRESSION:Bandwidth=STE", 1),
        ("KERNEL_REGRESSION:Bandwidth=3,Degree=2", 1),
    ],
)
def test_a_compiled_batch_equals_its_single_fits(method, years):
    table = curves(10, years)
    together = smooth(table, method, objects=OBJECTS, by="region").table
    for name in ("r0", "r9"):
        alone = smooth(table[table["region"] == name].iloc[:, :3], method, objects=OBJECTS).table
        assert_same(together[together["region"] == name], alone)


def test_the_number_of_curves_causes_no_new_compilation(caplog):
    method = "KERNEL_REGRESSION:Bandwidth=3,Degree=2"
    smooth(curves(10), method, by="region")
    with jax.log_compiles():
        result = smooth(curves(130), method, by="region")
        assert not caplog.records
        jax.jit(lambda x: x + 1)(1.0)
        assert caplog.records
    assert list(result.summary["region"]) == [f"r{index}" for index in range(130)]


def test_bad_curves_are_reported_and_the_others_are_fitted():
    table = curves(5).astype({"value": object}).reset_index(drop=True)
    table.loc[[45, 90, 130, 170], "value"] = [1.5, "lost", 0.0, None]
    with pytest.warns(SmoothingWarning) as caught:
        result = smooth(table, "SMOOTHED_ASMP:ModelType=LOG,Penalty=1", by="region")
    assert list(result.summary["status"]) == ["converged", *["refused"] * 3, "converged"]
    causes = [("'r1'", "from 0 to 1"), ("'r2'", "lost"), ("'r3'", "zero at age 10")]
    for warning, words in zip(caught, causes, strict=True):
        assert all(word in str(warning.message) for word in words)
    alone = smooth(table.iloc[160:, :3], "SMOOTHED_ASMP:ModelType=LOG,Penalty=1").table
    assert_same(result.table.tail(40), alone, 1e-12)
    assert set(result.table["region"]) == {"r0", "r4"}


def test_an_object_with_the_column_gives_each_curve_its_own():
    table, ages = curves(3), np.arange(111)
    people = {name: sim.table(ages, np.full(111, size)) for name, size in [("r1", 50), ("r0", 900)]}
    objects = OBJECTS | {"p": pd.concat(rows.assign(region=name) for name, rows in people.items())}
    with pytest.warns(SmoothingWarning, match="'r2': The object 'p' has no rows"):
        together = smooth(table, "PTOPALS:p,s,Penalty=9", objects=objects, by="region").table
    alone = smooth(table.iloc[40:80, :3], "PTOPALS:50,s,Penalty=9", objects=OBJECTS).table
    assert_same(together[together["region"] == "r1"], alone, 1e-12)


@pytest.mark.parametrize(
    ("method", "years"),
    [
        ("SMOOTHED_ASMP:MaxAge=30,ModelType=LOG", 1),
        ("PTOPALS:5000,s,MaxAge=36,Penalty=20", 2),
        ("KERNEL_REGRESSION:Bandwidth=2", 5),
    ],
)
def test_derivatives_in_the_data_and_the_smoothing(method, years):
    curve = curves(1, years).iloc[:, :3]
    fit = smoother(curve, method, objects=OBJECTS)
    weights, direction = (np.random.default_rng(0).normal(size=n) for n in (len(fit.ages), 40))

    def moved(by_values, by_smoothing):
        changed = curve.assign(value=curve["value"] + by_values * direction)
        option = "Bandwidth" if "KERNEL" in method else "Penalty"
        fixed = f"{method},{option}={fit.smoothing * (1 + by_smoothing)}"
        return weights @ smooth(changed, fixed, objects=OBJECTS).table["value"]

    total = jax.jit(jax.value_and_grad(lambda *at: weights @ fit(*at), (0, 1)))
    value, (by_values, by_smoothing) = total(fit.values, fit.smoothing)
    assert_allclose(value, moved(0, 0), rtol=1e-9)
    assert_allclose(by_values @ direction, (moved(1e-6, 0) - moved(-1e-6, 0)) / 2e-6, rtol=1e-5)
    assert_allclose(by_smoothing * fit.smoothing, (moved(0, 1e-3) - moved(0, -1e-3)) / 2e-3, 1e-5)


def test_the_callers_precision_is_left_alone():
    with jax.enable_x64(False):
        result = smooth(curves(10), "KERNEL_REGRESSION:Bandwidth=3,Degree=2", by="region")
        assert not jax.config.jax_enable_x64
    expected = smooth(curves(1), "KERNEL_REGRESSION:Bandwidth=3,Degree=2", by="region")
    assert_allclose(result.table["value"][:40], expected.table["value"], rtol=1e-12)
