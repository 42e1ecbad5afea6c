"""The Poisson methods against their likelihoods, maximised by SciPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from threadpoolctl import threadpool_limits

from jaxdemog.smoothing import PTopals, smooth
from tests.smoothing import simulated as sim

AGES = np.arange(111)
STANDARD = sim.migration(AGES + 2)
POPULATION = np.round(4000 * np.exp(-((AGES / 70) ** 2)))
OBJECTS = {"standard": sim.table(AGES, STANDARD), "people": sim.table(AGES, POPULATION)}
MIGRATION_KNOTS = [0, *range(1, 110, 2), 110]


@threadpool_limits.wrap(1)
def maximum(standard, basis, differences, penalty, means_of, y, exposure):
    """The curve at which the penalised score is zero."""

    def score(weights):
        def means(at):
            return means_of(standard * np.exp(basis @ at))

        jacobian = np.array([means(weights + 1e-30j * e).imag for e in np.eye(len(weights))]) * 1e30
        pull = penalty * differences.T @ differences @ weights
        return jacobian @ (exposure * (y / means(weights) - 1)) - pull

    found = optimize.root(score, np.zeros(basis.shape[1]), tol=1e-13)
    assert np.abs(found.fun).max() < 1e-8
    return standard * np.exp(basis @ found.x)


def compound(curve, start, years):
    return 1 - (1 - curve[start[:, None] + np.arange(years)]).prod(axis=1)


@pytest.mark.parametrize("years", [1, 5])
def test_migration(years):
    start = np.arange(95)
    y = sim.observe(compound(sim.migration(AGES), start, years), 2000)
    method = PTopals(population="people", standard="standard", penalty=30)
    fit = smooth(sim.table(start, y, start + years), method, objects=OBJECTS).table
    model = (STANDARD, *sim.design(AGES, MIGRATION_KNOTS, 1, 1), 30)
    expected = maximum(*model, lambda v: compound(v, start, years), y, POPULATION[start])
    assert_allclose(fit["value"], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("weighted", [False, True])
def test_migration_in_age_groups(weighted):
    start, people = np.arange(0, 90, 5), POPULATION[:90].reshape(18, 5)
    shares = people / people.sum(axis=1, keepdims=True) if weighted else 0.2

    def means(curve):
        return (shares * compound(curve, np.arange(90), 2).reshape(18, 5)).sum(axis=1)

    y = sim.observe(means(sim.migration(AGES)))
    options = {"objects": OBJECTS, "interval": 2, "group_weights": "people" if weighted else None}
    fit = smooth(sim.table(start, y, start + 5), "PTOPALS:people,standard,Penalty=30", **options)
    model = (STANDARD, *sim.design(AGES, MIGRATION_KNOTS, 1, 1), 30)
    expected = maximum(*model, means, y, people.sum(axis=1))
    assert_allclose(fit.table["value"], expected, rtol=0, atol=1e-10)


def test_fertility_in_age_groups():
    start, ages = np.arange(15, 50, 5), np.arange(56)
    standard = sim.fertility(ages + 2) * (ages >= 12)

    def means(curve):
        return curve[15:50].reshape(7, 5).mean(axis=1)

    y = sim.observe(means(sim.fertility(ages)))
    objects = {"s": sim.table(ages[12:], standard[12:])}
    method = "PTOPALS:900,s,Degree=2,Order=2,Penalty=5"
    fit = smooth(sim.table(start, y, start + 5), method, kind="fertility", objects=objects).table
    design = sim.design(ages, [*range(0, 55, 2), 55], 2, 2)
    assert_allclose(fit["value"], maximum(standard, *design, 5, means, y, 900), rtol=0, atol=1e-10)


@pytest.mark.parametrize("population", ["500", "P=50000"])
def test_mortality_topals(population):
    ages = AGES[:100]
    y, standard = sim.observe(sim.mortality(ages), 500), sim.mortality(ages + 3)
    objects = {"s": sim.table(ages, standard)}
    fit = smooth(sim.table(ages, y), f"TOPALS:{population},s", kind="mortality", objects=objects)
    alive = np.exp(-np.cumsum(y) + y / 2)
    exposure = 500 if population == "500" else 50000 * alive / alive.sum()
    design = sim.design(ages, [0, 1, 10, 20, 40, 70, 100], 1, 1)
    expected = maximum(standard, *design, 2, lambda v: v, y, exposure)
    assert_allclose(fit.table["value"], expected, rtol=1e-9)


def test_linear_topals_adds_its_spline_to_the_standard():
    curve = sim.table(AGES[:90], STANDARD[:90] + 0.004)
    fit = smooth(curve, "STUDENT_TOPALS:1000,standard,ModelType=LINEAR", objects=OBJECTS).table
    assert_allclose(fit["value"], curve["value"], rtol=1e-9)


def test_topals_is_fitted_where_the_slope_of_its_tail_jumps(shared):
    folder = shared / "smoothers/data"
    truth = pd.read_csv(folder / "vic_mig_1y.csv")["prob"].to_numpy()
    curves = pd.concat(
        sim.table(AGES[:100], sim.observe(truth, 10_000, seed)).assign(draw=seed)
        for seed in range(6)
    )
    objects = {"s": folder / "aus_mig_standard_1y.csv"}
    result = smooth(curves, "TOPALS:10000,s", objects=objects, by="draw")
    assert any("tail jumps" in note for note in result.notes)
    # At the maximum, the fit has as many events as the data.
    fitted, observed = (table.groupby("draw")["value"].sum() for table in (result.table, curves))
    assert_allclose(fitted, observed, rtol=5e-3)


@pytest.mark.parametrize("criterion", ["BIC", "AIC"])
def test_the_automatic_penalty_is_no_worse_than_a_fine_grid(criterion):
    ages = np.arange(15, 50)
    y, standard = sim.observe(sim.fertility(ages), 300), sim.fertility(ages + 1)
    basis, differences = sim.design(ages, [*range(0, 55, 2), 55], 1, 1)

    def value(penalty):
        weights, stiffness = np.zeros(29), penalty * differences.T @ differences
        for _ in range(8):
            mean = standard * np.exp(basis @ weights)
            information = basis.T @ (300 * mean[:, None] * basis)
            inverse = np.linalg.inv(information + stiffness)
            weights += inverse @ (300 * basis.T @ (y - mean) - stiffness @ weights)
        charge = np.log(35) if criterion == "BIC" else 2
        return -600 * (y * np.log(mean) - mean).sum() + charge * np.trace(inverse @ information)

    options = {"kind": "fertility", "objects": {"s": sim.table(ages, standard)}}
    found = smooth(sim.table(ages, y), f"PTOPALS:300,s,Penalty={criterion}", **options).summary
    assert_allclose(found["criterion"], value(found["penalty"][0]), rtol=1e-10)
    assert found["criterion"][0] <= min(map(value, np.logspace(-3, 7, 300))) + 1e-7


@pytest.mark.parametrize("options", ["Penalty=BIC", "Order=2,Degree=3,Penalty=1"])
def test_rare_events_keep_rates_and_limits_positive(options):
    start, events = np.arange(0, 50, 5), np.array([0, 0, 0, 0, 0, 0, 4, 9, 20, 35])
    curve = sim.table(start, events / 1e5, start + 5)
    fit = smooth(curve, f"PTOPALS:100000,1,MaxAge=49,{options}", kind="fertility").table
    assert (fit["lower"] >= 0).all()
    assert ((fit["lower"] < fit["value"]) & (fit["value"] < fit["upper"])).all()
    assert_allclose(1e5 * fit["value"].sum() / 5, events.sum())


def test_a_zero_count_is_data_and_a_zero_population_is_not():
    y = sim.observe(sim.migration(AGES[:90]))
    nobody = OBJECTS | {"people": sim.table(AGES, np.where(AGES == 40, 0, POPULATION))}

    def fit(at_forty, objects):
        curve = sim.table(AGES[:90], np.where(AGES[:90] == 40, at_forty, y))
        return smooth(curve, "PTOPALS:people,standard,Penalty=10", objects=objects).table["value"]

    assert_allclose(fit(0.9, nobody), fit(np.nan, OBJECTS))
    assert fit(0.0, OBJECTS)[40] < 0.9 * fit(np.nan, OBJECTS)[40]
