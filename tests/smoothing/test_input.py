import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxdemog import InputError
from jaxdemog.smoothing import PTopals, SmoothingWarning, SplineRegression, Topals, smooth
from jaxdemog.smoothing.request._strings import resolve_method
from tests.smoothing import simulated as sim

AGES = np.arange(91)
VALUES = sim.observe(sim.migration(AGES))
CURVE = sim.table(AGES, VALUES)
SHORT = sim.table(np.arange(10, 80), np.full(70, 0.02), np.arange(11, 81))


def changed(ages, value):
    return sim.table(AGES, np.where(np.isin(AGES, ages), value, VALUES))


@pytest.mark.parametrize(
    "text",
    [
        'PTOPALS:"pop, 2011",0.5,"Degree=2","Penalty=AIC"',
        ' ptopals : "pop, 2011" , 0.5 , degree = 2 , PENALTY=aic, ',
        'PTOPALS:"pop, 2011",.5,"Degree=3,Penalty=AIC",Degree=2',
    ],
)
def test_spellings_of_a_method(text):
    expected = PTopals(population="pop, 2011", standard=0.5, degree=2, penalty="AIC")
    assert resolve_method(text, None) == (expected, "migration")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SMOOTHED_ASMP:Penalty=-3,MaxAge=80.9", SplineRegression(max_age=80)),
        ("BSPLINE_ASMP:MaxAge=50,Knots=0|9|70", SplineRegression(penalty=0, knots=[0, 9, 70])),
        ("PTOPALS:Knots=0|9|70,MaxAge=50", PTopals(max_age=50)),
        ("STUDENT_TOPALS:10,s,ModelType=1", Topals(population=10, standard="s", student=True)),
    ],
)
def test_options_apply_from_left_to_right(text, expected):
    assert resolve_method(text, None)[0] == expected


@pytest.mark.parametrize(
    ("curve", "method", "cause"),
    [
        (CURVE, "PTOPAL", "Did you mean 'PTOPALS'"),
        (CURVE, "SMOOTHED_ASMP:KnotSpace=3", "Did you mean 'KnotSpacing'"),
        (CURVE, "SMOOTHED_ASMP:3", "Key=Value"),
        (CURVE, "SMOOTHED_ASMP:Order=0", "Order=0: it must be greater"),
        (CURVE, "SMOOTHED_ASMP:Penalty=nan", "a number or one of BIC"),
        (CURVE, "SMOOTHED_ASMP:Knots=0|30|20|90", "20 follows 30"),
        (CURVE, "SMOOTHED_ASMP:KnotSpacing=91", "wider than the ages 0 to 90"),
        (CURVE, "SMOOTHED_ASMP:MinAge=95", r"MinAge \(95\) must be below"),
        (CURVE, "SMOOTHED_ASMP:Knots=5|50,MinAge=0", "do not reach ages 0-4"),
        (CURVE, "BSPLINE_ASMP:KnotSpacing=1", "singular.*91 of the 92"),
        (CURVE, "PTOPALS:Penalty=0", "singular.*of the 57"),
        (CURVE, "PTOPALS:KnotSpacing=111", "wider than"),
        (CURVE, "PTOPALS:0", "positive number"),
        (CURVE, "PTOPALS:100,shirt", "Did you mean 'short'"),
        (CURVE, "PTOPALS:100,short", "standard does not cover ages 0-9, 80-90"),
        (CURVE, "PTOPALS:short", "population 'short' does not cover ages 0-9"),
        (CURVE, "KERNEL_REGRESSION:Bandwidth=IROT", "IROT: jaxdemog lacks"),
        (CURVE, "KERNEL_REGRESSION:Bandwidth=-1", "positive"),
        (CURVE, "KERNEL_REGRESSION:Kernel=GAUSS", "Did you mean 'GAUSSIAN'"),
        (CURVE, "KERNEL_REGRESSION:Kernel=EPAN2,Bandwidth=1", "too few ages"),
        (CURVE, "KERNEL_REGRESSION:Bandwidth=DPI,Degree=2", "needs Degree=1"),
        (CURVE[:5], "KERNEL_REGRESSION", "needs 6 ages"),
        (CURVE[:1], "SMOOTHED_ASMP", "singular"),
        (sim.table([0, 1, 3], [0.1] * 3, [1, 5, 9]), "SMOOTHED_ASDR", "cannot overlap"),
        (CURVE.assign(age=AGES + 0.5), "SMOOTHED_ASMP", "0.5"),
        (changed([7], 1.2), "SMOOTHED_ASMP", "age 7 is 1.2, but a probability"),
        (changed([7], -0.1), "PTOPALS", "age 7 is -0.1"),
        (changed([3, 7, 8], 0), "SMOOTHED_ASMP:ModelType=LOG", "zero at ages 3, 7-8"),
        (changed([3], 0), "KERNEL_REGRESSION:ModelType=LOG", "zero at age 3,"),
        (changed(AGES, np.nan), "PTOPALS", "no values"),
        (changed(AGES, 0), "PTOPALS", "no events"),
    ],
)
def test_bad_input_names_its_cause(curve, method, cause):
    with pytest.raises(InputError, match=cause):
        smooth(curve, method, objects={"short": SHORT})


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("SMOOTHED_ASFR", {"kind": "mortality"}, "smooths fertility"),
        ("PTOPALS", {"kind": "fertilty"}, "Did you mean 'fertility'"),
        ("PTOPALS:9,short", {"kind": "fertility"}, "standard does not cover ages 0-9"),
        ("TOPALS", {"kind": "fertility"}, "no TOPALS for fertility"),
        ("PTOPALS", {"compat": "excel"}, "'osier'"),
        ("PTOPALS", {"level": 95}, "between 0 and 1"),
        ("PTOPALS", {"interval": 0}, "whole number of years"),
        ("PTOPALS", {"group_weights": "short"}, "age-grouped"),
    ],
)
def test_bad_arguments(method, options, cause):
    with pytest.raises(InputError, match=cause):
        smooth(CURVE, method, objects={"short": SHORT}, **options)


def test_a_typed_method_suggests_its_options():
    with pytest.raises(InputError, match="Did you mean 'degree'"):
        PTopals(degre=2)


def test_a_linear_fit_that_leaves_the_probabilities_is_kept_with_a_warning():
    with pytest.warns(SmoothingWarning, match=r"leaves \[0, 1\] at ages"):
        fit = smooth(changed(range(40, 60), 0), "BSPLINE_ASMP").table
    assert fit["value"].min() < 0


def test_a_table_with_a_gap_after_every_row_is_read_as_age_groups():
    start = np.arange(0, 90, 5)
    curve = sim.table(start, VALUES[start], start + 1)
    guessed = smooth(curve, "PTOPALS:900,Penalty=5")
    assert any("age group" in note for note in guessed.notes)
    told = [smooth(curve, "PTOPALS:900,Penalty=5", grouped=flag).table for flag in (True, False)]
    assert_allclose(guessed.table["value"], told[0]["value"])
    assert not np.allclose(guessed.table["value"], told[1]["value"], rtol=0.01)


@pytest.mark.parametrize("method", ["SMOOTHED_ASDR:Penalty=1", "PTOPALS:900,Penalty=1"])
def test_an_open_group_is_not_taken_for_a_single_age(method):
    rates = sim.mortality(AGES)
    with_open = sim.table([*map(str, AGES[:-1]), "90+"], np.r_[rates[:-1], 0.9])
    fit = smooth(with_open, method, kind="mortality").table["value"]
    without = smooth(sim.table(AGES[:-1], rates[:-1]), method, kind="mortality").table["value"]
    assert_allclose(fit[:90], without[:90])


def test_a_standard_of_log_rates_is_named():
    curve = pd.DataFrame({"age": range(100), "value": np.exp(np.linspace(-8, -1, 100))})
    objects = {"hmd": curve.assign(value=np.log(curve["value"]))}
    with pytest.raises(InputError, match=r"^The standard 'hmd': its DataFrame, row 1.*logarithms"):
        smooth(curve, "PTOPALS:1000,hmd", kind="mortality", objects=objects)
