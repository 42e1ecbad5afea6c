"""No public function turns NumPy input into infinity, NaN or a negative ratio without a word."""

import numpy as np
import pytest

from jaxdemog import InputError
from jaxdemog import demography as dm

SOUND = np.array([0.05, 0.01, 0.02, 0.3])
OF_DEATH_RATES = [
    lambda rates: dm.life_table(rates, range(4)),
    dm.life_expectancy,
    dm.stationary_population,
    lambda rates: dm.death_probability(rates, 1, 4),
    lambda rates: dm.survival_ratios(rates, open_age=3),
]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -0.1])
@pytest.mark.parametrize("function", OF_DEATH_RATES)
def test_a_rate_that_is_none_is_named_by_its_age(function, bad):
    with pytest.raises(InputError, match="at age 2 is"):
        function([SOUND, [0.05, 0.01, bad, 0.3]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dm.life_table([0.1, 0.2, 0], [0, 1, 85]), "age 85 and over, is 0"),
        (lambda: dm.life_expectancy([0.1, 0.2, 0]), "age 2 and over, is 0"),
        (lambda: dm.life_table([300, 200, 1], [0, 1, 5]), "Nobody lives to age 5"),
        (lambda: dm.total_fertility([0.1, np.nan]), r"index \[1\] is nan"),
        (lambda: dm.log_quadratic_mortality(0.0, "male"), "not 0"),
        (lambda: dm.log_quadratic_mortality([0.1, 45], "male"), "not 45"),
        (lambda: dm.thiele_mortality(np.full(7, np.nan), np.arange(3)), "NaN"),
        (lambda: dm.project_step([[1, 1]], [[1, 1, 1]], [0, np.nan], [[0, 0]], 1), "fertility"),
        (lambda: dm.project_step([[1, 1]], [[1, 1, 1]], [0, 0], [[0, 0]], -1), "srb is -1"),
        (lambda: dm.whipple_index(np.full(70, np.inf), range(70)), "Whipple"),
    ],
)
def test_other_causes(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_negative_ratio_comes_with_its_age():
    with pytest.warns(match="at age 2 is above 2"):
        assert dm.survival_ratios([0.5, 1, 2.5, 3, 3], open_age=3).min() < 0
