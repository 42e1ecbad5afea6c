"""A small invented country, 1990-2009, whose tables a test can replace."""

import numpy as np
import pandas as pd
import pytest

from jaxdemog.reconstruction.inputs import load_inputs


class Country:
    @staticmethod
    def table(rows=None, /, **margins):
        """Every combination of `rows` and the margins; a single value is a margin of one."""
        frame = pd.DataFrame([{}] if rows is None else rows)
        for name, values in margins.items():
            frame = frame.merge(pd.DataFrame({name: np.atleast_1d(values)}), how="cross")
        return frame

    @classmethod
    def by_age(cls, starts, end=np.nan, **margins):
        return cls.table({"age_start": starts, "age_end": [*starts[1:], end]}, **margins)

    @classmethod
    def census(cls, starts=range(91), *, year=2000, sex=("female", "male"), count=100):
        return cls.by_age(starts, year=year, sex=sex, count=count)

    @classmethod
    def by_period(cls, rows=None, /, **margins):
        periods = cls.table(rows, year_start=range(1990, 2010, 5), **margins)
        return periods.assign(year_end=periods["year_start"] + 5)

    def __init__(self):
        self.model = {"first_year": 1990, "last_year": 2009}
        self.data = {
            "census": self.census(),
            "base_population": self.census(range(0, 95, 5), year=1990, count=500),
            "fertility": self.by_period(self.by_age(range(15, 50, 5), 50), rate=0.1),
            "under5": self.by_period(sex=["female", "male"], q5=0.08),
        }

    def load(self, model=None, **data):
        return load_inputs({"model": self.model | (model or {}), "data": self.data | data})


@pytest.fixture(scope="session")
def country():
    return Country()
