"""Fertility in five-year groups, abridged death rates, and the totals that smoothing must keep."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxdemog.smoothing import SmoothingWarning, smooth, smoother
from tests.smoothing import simulated as sim

MOTHERS = np.arange(15, 50, 5)
FERTILITY = sim.table(MOTHERS, [0.082, 0.168, 0.168, 0.149, 0.110, 0.042, 0.010], MOTHERS + 5)

AGES, STARTS = np.arange(90), np.r_[0, 1, 5:90:5]
DEATH_RATES = 0.06 * (AGES + 1.0) ** -2.5 + 4e-4 + 3e-5 * np.exp(0.095 * AGES)
LIVED = np.exp(DEATH_RATES / 2 - DEATH_RATES.cumsum())
GROUPED = np.add.reduceat(LIVED * DEATH_RATES, STARTS) / np.add.reduceat(LIVED, STARTS)
ABRIDGED = sim.table(np.r_[STARTS, 90], np.r_[GROUPED, 0.25], np.r_[STARTS[1:], 90, np.nan])


def test_without_a_standard_children_have_no_births():
    rates = smooth(FERTILITY, "PTOPALS", kind="fertility").table["value"]
    assert (rates[:12] == 0).all() and rates[:15].sum() < 0.03
    assert rates.sum() == pytest.approx(3.645, rel=0.01)
    assert_allclose(
        rates[15:50].to_numpy().reshape(7, 5).mean(axis=1), FERTILITY["value"], atol=0.006
    )


def test_the_usual_standard_leaves_room_for_births_at_any_age_of_the_data():
    ages = np.arange(10, 50)
    rates = smooth(sim.table(ages, sim.fertility(ages)), "PTOPALS:1e6", kind="fertility").table
    assert_allclose(rates["value"][10:50], sim.fertility(ages), atol=0.003)


@pytest.mark.parametrize(("method", "compat"), [("PTOPALS:3000,1", None), ("PTOPALS", "osier")])
def test_a_flat_standard_is_kept_with_a_warning(method, compat):
    with pytest.warns(SmoothingWarning, match=r"total fertility by \+29%, from 3.645 to 4.7"):
        rates = smooth(FERTILITY, method, kind="fertility", compat=compat).table["value"]
    assert rates[0] == pytest.approx(0.068, abs=5e-4)


def test_a_negative_fit_of_groups_advises_only_what_works():
    with pytest.warns(SmoothingWarning, match=r"is negative at .*\d\. PTOPALS keeps"):
        smooth(FERTILITY, "SMOOTHED_ASFR")


@pytest.mark.parametrize(
    ("kind", "values", "total"),
    [("migration", sim.migration(AGES), "probabilities"), ("mortality", DEATH_RATES, "deaths")],
)
def test_other_totals_that_depart_draw_a_warning(kind, values, total):
    with pytest.warns(SmoothingWarning, match=f"changed the .*{total}"):
        smooth(
            sim.table(AGES, values),
            "KERNEL_REGRESSION:ModelType=LOG,Degree=0,Bandwidth=25",
            kind=kind,
        )


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("HYBRID_INTENSITY", 0.08),
        ("SMOOTHED_ASDR", 0.08),
        ("KERNEL_REGRESSION:Bandwidth=0.5", 0.1),
        ("PTOPALS:1e6,Order=2,Penalty=1", 0.25),
        ("PTOPALS:P=1e7,Order=2,Penalty=1", 0.25),
        ("TOPALS:1e6,truth", 0.002),
    ],
)
def test_abridged_death_rates_give_the_single_ages_back(method, tolerance):
    objects = {"truth": sim.table(np.arange(100), np.pad(DEATH_RATES, (0, 10), "edge"))}
    rates = smooth(ABRIDGED, method, kind="mortality", objects=objects).table["value"][:90]
    assert_allclose(rates, DEATH_RATES, rtol=tolerance)
    assert np.exp(rates / 2 - rates.cumsum()).sum() == pytest.approx(LIVED.sum(), abs=0.1)


def test_lone_ages_of_an_abridged_table_end_in_an_open_group():
    lone = sim.table(ABRIDGED["age_start"], ABRIDGED["value"])
    found, expected = (smooth(each, "SMOOTHED_ASDR").table["value"] for each in (lone, ABRIDGED))
    assert_allclose(found, expected)


def test_a_group_without_deaths_stays_so():
    curve = ABRIDGED.assign(value=ABRIDGED["value"].where(ABRIDGED["age_start"] != 10, 0))
    rates = smooth(curve, "HYBRID_INTENSITY", kind="mortality").table["value"]
    np.testing.assert_array_equal(np.flatnonzero(rates <= 0), range(10, 15))


def test_the_split_is_differentiable():
    fit = smoother(ABRIDGED, "HYBRID_INTENSITY", kind="mortality")
    step = 1e-6 * fit.values
    expected = (fit(fit.values + step) - fit(fit.values - step)) / 2
    assert_allclose(jax.jvp(fit, (fit.values,), (step,))[1], expected, rtol=1e-6)
