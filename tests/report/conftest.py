import dataclasses

import pytest

from jaxdemog.report import render_report


@pytest.fixture(scope="session")
def page(small_fit):
    return render_report(small_fit)


@pytest.fixture(scope="session")
def altered():
    """A fit with other values in its summary, and in those columns of every table that has them."""

    def alter(fit, columns=None, **summary):
        tables = {
            name: rows.assign(**{key: new for key, new in (columns or {}).items() if key in rows})
            for name, rows in fit.tables.items()
        }
        return dataclasses.replace(fit, summary={**fit.summary, **summary}, tables=tables)

    return alter


@pytest.fixture(scope="session")
def observing():
    """A fit with other tables of observations."""

    def observe(fit, left_out=None, **tables):
        observations = fit.inputs.observations.with_rows(**tables)
        if left_out is not None:
            observations = dataclasses.replace(observations, left_out=left_out)
        inputs = dataclasses.replace(fit.inputs, observations=observations)
        return dataclasses.replace(fit, inputs=inputs)

    return observe
