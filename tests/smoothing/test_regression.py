"""Spline and kernel regression against their documented formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from jaxdemog.smoothing import KernelRegression, SplineRegression, smooth
from jaxdemog.smoothing.solvers._kernels import plug_in_constant
from tests.smoothing import simulated as sim

pytestmark = pytest.mark.filterwarnings("ignore::jaxdemog.smoothing.SmoothingWarning")

AGES = np.arange(100)
VALUES = sim.observe(sim.migration(AGES))
CURVE = sim.table(AGES, VALUES)

KERNELS = {
    "GAUSSIAN": lambda z: np.exp(-(z**2) / 2),
    "EPAN2": lambda z: np.maximum(1 - z**2, 0),
    "EPANECHNIKOV": lambda z: np.maximum(1 - z**2 / 5, 0),
    "BIWEIGHT": lambda z: np.maximum(1 - z**2, 0) ** 2,
    "RECTANGLE": lambda z: 1.0 * (z < 1),
    "TRIANGLE": lambda z: np.maximum(1 - z, 0),
    "COSINE": lambda z: (1 + np.cos(2 * np.pi * z)) * (z < 0.5),
    "PARZEN": lambda z: np.where(z <= 0.5, 4 / 3 - 8 * z**2 + 8 * z**3, 8 / 3 * (1 - z) ** 3).clip(
        0
    ),
}


def gaussian(ages, bandwidth, degree=1):
    return sim.local_matrix(ages, degree, lambda d: KERNELS["GAUSSIAN"](d / bandwidth))


@given(
    log=st.booleans(),
    degree=st.integers(0, 4),
    order=st.integers(1, 3),
    first=st.integers(0, 20),
    last=st.integers(60, 99),
    spacing=st.sampled_from([1, 2, 2.5, 7]),
    penalty=st.sampled_from([1e-3, 1, 1e7]),
)
def test_spline_regression(log, degree, order, first, last, spacing, penalty):
    options = {
        "degree": degree,
        "order": order,
        "min_age": first,
        "max_age": last,
        "knot_spacing": spacing,
    }
    method = SplineRegression(model_type="LOG" if log else "LINEAR", penalty=penalty, **options)
    fit, inside = smooth(CURVE, method, level=0.6826894921370859).table, slice(first, last + 1)
    design = sim.design(AGES[inside], [*np.arange(first, last, spacing), last], degree, order)
    forward, back = (np.log, np.exp) if log else (np.array, np.array)
    fitted, bic, dimension, errors = sim.least_squares(*design, forward(VALUES[inside]), penalty)
    expected = VALUES.copy()
    expected[inside] = back(fitted)
    assert_allclose(fit["value"], expected, rtol=0, atol=1e-11)
    assert_allclose(fit["upper"][inside], back(fitted + errors), rtol=1e-6)
    assert_allclose(fit["effective_dimension"], dimension, rtol=1e-6)
    assert_allclose(fit["criterion"], bic, rtol=1e-7)
    assert fit["lower"].notna().sum() == last + 1 - first


@pytest.mark.parametrize("population", [100, 5000, 10**6])
def test_the_automatic_penalty_is_no_worse_than_a_fine_grid(population):
    y = sim.observe(sim.migration(AGES[:91]), population)
    design = sim.design(AGES[:91], np.arange(0, 91, 2), 2, 1)
    penalty = smooth(sim.table(AGES[:91], y), "SMOOTHED_ASMP").summary["penalty"][0]
    grid = [sim.least_squares(*design, y, trial)[1] for trial in np.logspace(-3, 7, 400)]
    assert sim.least_squares(*design, y, penalty)[1] <= min(grid) + 1e-8


def test_a_penalty_at_the_end_of_its_range_stays_there_and_is_noted():
    result = smooth(sim.table(AGES, 0.02 + 0.001 * (-1) ** AGES), "SMOOTHED_ASMP:MaxAge=99")
    assert_allclose(result.summary["penalty"], 1e8, rtol=1e-3)
    assert any("upper end" in note for note in result.notes)


@pytest.mark.parametrize("level", [0.0, 0.02, 0.01 + 1e-4 * AGES], ids=["zero", "flat", "line"])
@pytest.mark.parametrize(
    "method",
    [
        "BSPLINE_ASMP",
        "SMOOTHED_ASMP:Degree=1,Order=2",
        *(f"KERNEL_REGRESSION:Bandwidth={name}" for name in ("ROT", "CV", "STE")),
    ],
)
def test_a_curve_without_noise_is_returned(method, level):
    fit = smooth(sim.table(AGES, np.full(100, level)), method).table
    assert_allclose(fit["value"], level, atol=1e-12)


def test_knots_set_the_range():
    fit = smooth(CURVE, "BSPLINE_ASMP:Knots=5|17|25|70").table
    fitted = sim.least_squares(*sim.design(AGES[5:71], [5, 17, 25, 70], 2, 1), VALUES[5:71], 0)[0]
    assert_allclose(fit["value"], np.r_[VALUES[:5], fitted, VALUES[71:]], atol=1e-13)


def test_fertility_and_mortality_splines():
    ages = np.arange(15, 49)
    y = sim.observe(sim.fertility(ages))
    fitted = sim.least_squares(*sim.design(ages, [*range(15, 48, 2), 48], 3, 3), y, 2)[0]
    assert_allclose(smooth(sim.table(ages, y), "SMOOTHED_ASFR:Penalty=2").table["value"], fitted)
    ages = np.arange(111)
    y = sim.observe(sim.mortality(ages), 10**5)
    design = sim.design(ages[1:], np.linspace(1, 110, 37), 3, 2)
    fitted = np.r_[y[0], np.exp(sim.least_squares(*design, np.log(y[1:]), 2)[0])]
    assert_allclose(smooth(sim.table(ages, y), "SMOOTHED_ASDR:Penalty=2").table["value"], fitted)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", [0, 1, 3])
def test_kernel_regression(kernel, degree):
    method = KernelRegression(kernel=kernel, degree=degree, bandwidth=8, min_age=10, max_age=60)
    matrix = sim.local_matrix(AGES[:61], degree, lambda d: KERNELS[kernel](np.abs(d) / 8))
    fit = smooth(CURVE, method).table
    expected = np.r_[VALUES[:10], (matrix @ VALUES[:61])[10:], VALUES[61:]]
    assert_allclose(fit["value"], expected, rtol=0, atol=1e-13)
    assert_allclose(fit["effective_dimension"], np.trace(matrix))


def test_the_mortality_kernel_smooths_log_probabilities():
    y = sim.observe(sim.mortality(AGES), 10**5)
    fit = smooth(sim.table(AGES, y), "KERNEL_REGRESSION:Bandwidth=2", kind="mortality").table
    expected = -np.log(1 - np.exp(gaussian(AGES, 2) @ np.log(1 - np.exp(-y))))
    assert_allclose(fit["value"], np.r_[y[0], expected[1:]], rtol=1e-10)


def test_plug_in_constants():
    assert_allclose(plug_in_constant("GAUSSIAN", 1), (4 * np.pi) ** -0.1)
    assert_allclose(plug_in_constant("GAUSSIAN", 3), 1.1601801383)
    assert_allclose(plug_in_constant("EPAN2", 1), 15**0.2)


def test_the_global_rule_of_thumb():
    quartic = np.polynomial.Polynomial.fit(AGES[:91], VALUES[:91], 4)
    noise = ((VALUES[:91] - quartic(AGES[:91])) ** 2).sum() / 89
    expected = (noise * 90 / (2 * np.sqrt(np.pi) * (quartic.deriv(2)(AGES[:91]) ** 2).sum())) ** 0.2
    assert_allclose(
        smooth(CURVE, "KERNEL_REGRESSION:Bandwidth=FG_ROT").summary["bandwidth"], expected
    )


def test_cross_validation_is_no_worse_than_a_fine_grid():
    ages = AGES[:41]
    y = sim.observe(sim.migration(ages), 1000)

    def criterion(bandwidth):
        matrix = gaussian(ages, bandwidth)
        return (((y - matrix @ y) / (1 - np.diag(matrix))) ** 2).sum()

    found = smooth(sim.table(ages, y), "KERNEL_REGRESSION:Bandwidth=CV").summary.iloc[0]
    assert_allclose(found["criterion"], criterion(found["bandwidth"]))
    assert found["criterion"] <= min(map(criterion, np.geomspace(40 / 41, 40, 100))) * (1 + 1e-12)


def test_solve_the_equation():
    """With 35 points there is one block, so the published steps are short."""
    x = np.arange(35)
    y, span = sim.observe(sim.fertility(x + 15)), 34
    quartic = np.polynomial.Polynomial.fit(x, y, 4)
    noise = ((y - quartic(x)) ** 2).sum() / 30
    product = quartic.deriv(2)(x) @ quartic.deriv(4)(x)
    factor = (3 / 8 if product < 0 else 15 / 16) / np.sqrt(np.pi) / abs(product)

    def roughness(g):
        weights = [np.exp(-(((x - age) / g) ** 2) / 4) for age in x[2:-2]]
        return sum(4 * np.polyfit(x - age, y, 3, w=w)[1] ** 2 for age, w in enumerate(weights, 2))

    first = roughness((factor * noise * span) ** (1 / 7))
    constant = 4 * (0.5 + 2 * np.sqrt(2) - 4 / np.sqrt(3)) / np.sqrt(2 * np.pi)
    residuals = np.eye(35) - gaussian(x, (constant * span * (noise / first) ** 2) ** (1 / 9))
    spread = span * ((residuals @ y) ** 2).sum() / (residuals**2).sum() / (2 * np.sqrt(np.pi))

    def excess(h):
        return h**5 * roughness((2 * np.sqrt(np.pi) * factor * first * h**5) ** (1 / 7)) - spread

    fit = smooth(sim.table(x + 15, y), "KERNEL_REGRESSION:Bandwidth=STE", kind="fertility")
    assert_allclose(fit.summary["bandwidth"], optimize.brentq(excess, 0.7, 5), rtol=1e-7)


@given(widths=st.lists(st.integers(1, 10), min_size=1, max_size=12), overlap=st.booleans())
def test_splitting_keeps_every_rows_probability(widths, overlap):
    start = np.arange(len(widths)) if overlap else np.cumsum([0, *widths[:-1]])
    end = start + (5 if overlap else np.array(widths))
    y = np.random.default_rng(0).uniform(0.02, 0.03, len(start))
    single = smooth(sim.table(start, y, end), "HYBRID_INTENSITY").table["value"].to_numpy()
    assert_allclose([1 - np.prod(1 - single[a:b]) for a, b in zip(start, end, strict=True)], y)


@pytest.mark.parametrize("method", ["SMOOTHED_ASMP:Penalty=0.01", "KERNEL_REGRESSION:Bandwidth=1"])
@pytest.mark.parametrize("layout", ["abridged", "five-year", "groups"])
def test_wide_rows_give_the_one_year_curve(method, layout):
    truth = 0.02 + 0.01 * np.sin(np.arange(100) / 12)
    start = np.arange(0, 95, 1 if layout == "five-year" else 5)
    windows = truth[start[:, None] + np.arange(5)]
    y = windows.mean(axis=1) if layout == "groups" else 1 - (1 - windows).prod(axis=1)
    fit = smooth(sim.table(start, y, start + 5), method, interval=1 if layout == "groups" else None)
    # Splitting errs by up to width^2 x curvature / 6. A shift of half a year would be more.
    assert_allclose(fit.table["value"][5:85], truth[5:85], atol=5**2 * 0.01 / 12**2 / 6)
    assert fit.table["lower"].isna().all()


def test_a_missing_value_is_predicted_and_is_not_data():
    gapped = sim.table(AGES[:91], np.where(AGES == 30, np.nan, VALUES)[:91])
    basis, differences = sim.design(AGES[:91], np.arange(0, 91, 2), 2, 1)
    rows, y = np.delete(basis, 30, axis=0), np.delete(VALUES[:91], 30)
    expected = basis @ np.linalg.solve(rows.T @ rows + differences.T @ differences, rows.T @ y)
    result = smooth(gapped, "SMOOTHED_ASMP:Penalty=1")
    assert_allclose(result.table["value"], expected)
    assert any("left out: age 30" in note for note in result.notes)
