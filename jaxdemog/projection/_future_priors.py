"""The prior's rates beyond a fit's last year, from the tables that are stored with the fit."""

import dataclasses

import numpy as np

from .._errors import InputError
from ..reconstruction.inputs import Inputs
from ..reconstruction.priors import (
    MORTALITY_KEYS,
    CohortPriors,
    cohort_priors,
    on_reference_day,
)

_LEAST_OPEN_AGE = 70  # The indicators need closed ages up to 65.
_ONE_PERIOD = 5
_NAMES = {"fertility": "fertility"} | dict.fromkeys(MORTALITY_KEYS, "mortality")


def future_priors(inputs: Inputs, last_date: int, notes: list[str]) -> CohortPriors:
    """For the periods up to `last_date`. The first is the fit's last, as the fit had it."""
    grid, settings = inputs.grid, inputs.settings
    rows = {key: table.rows for key, table in inputs.tables.items() if len(table.rows)}
    if not rows.keys() & set(MORTALITY_KEYS) or grid.step > 1 or grid.open_age < _LEAST_OPEN_AGE:
        raise InputError(
            "A projection starts from a fit with prior death rates, at single ages to at least "
            f'{_LEAST_OPEN_AGE}. Fit again with kind = "cohort" under [model], or with step = 1.'
        )
    rows["base_population"] = on_reference_day(rows["base_population"], grid, [])
    ends = {name: _end(rows, key) for key, name in _NAMES.items() if key in rows}
    start, last_period = grid.first_year, int(grid.years[-2])
    if settings.residual_migration:  # Published populations let it start late, which is quicker.
        ends["migration"] = rows["base_population"]["year"].max()
        every = [*ends.values(), *([_end(rows, "srb")] if "srb" in rows else [])]
        start = max(min(last_period, int(min(every)) - _ONE_PERIOD), start)
    elif "migration" in rows and rows["migration"]["year_start"].nunique() > 1:
        ends["migration"] = _end(rows, "migration")
    for end in sorted({end for end in ends.values() if end < last_date - 1}):
        names = [name for name in ends if ends[name] == end]
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        notes.append(f"The assumptions on {listed} end in {end:.0f}. Rates then stay as they were.")
    if "migration" not in ends:
        notes.append(
            "The fit has no assumption on future migration, so its last rates fade to zero."
        )

    longer = dataclasses.replace(grid, first_year=start, periods=last_date - start)
    priors = cohort_priors(rows, longer, settings, [])
    fields = [field.name for field in dataclasses.fields(priors)][1:]
    rates = {name: getattr(priors, name)[last_period - start :] for name in fields}
    if type(inputs.priors) is type(priors):
        for name, each in rates.items():
            rates[name] = np.concatenate([getattr(inputs.priors, name)[-1:], each[1:]])
    return dataclasses.replace(priors, **rates)


def _end(rows: dict, key: str) -> float:
    return rows[key]["year_end" if "year_end" in rows[key] else "year"].max()
