"""How surveys, registers and records of migration go wrong."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..specification import PartSettings
from ._correlations import autoregressive, between_sexes
from ._part import Circumstance, Departure, ErrorOfRows, Root

Covariance = Callable[[PartSettings, pd.DataFrame], np.ndarray]

_SIBLINGS = ("siblings", "sibling_probabilities")
# The share of late registrations that is still missing falls to 1/e in this many years.
_YEARS_TO_REGISTER = 1.5
_ONE_YEAR = 1.01


def _independent(_: PartSettings, rows: pd.DataFrame) -> np.ndarray:
    return np.ones(len(rows))


def _lasting(settings: PartSettings, rows: pd.DataFrame) -> np.ndarray:
    """An error that rows share, over whichever of sexes, ages and years it has a setting for."""
    covariance = np.ones((len(rows),) * 2)
    if settings.sexes is not None:
        sexes = np.column_stack([rows["sex"] != other for other in ("male", "female")])
        sexes = sexes / sexes.sum(axis=1, keepdims=True)
        covariance = sexes @ between_sexes(settings.sexes) @ sexes.T
    for axis, length in (("age", settings.ages), ("period", settings.years)):
        if length is not None:
            middles = (rows[f"{axis}_start"] + rows[f"{axis}_end"]) / 2
            covariance *= autoregressive(middles.fillna(rows[f"{axis}_start"]), length)
    return covariance


def _same(rows: pd.DataFrame, *columns: str) -> np.ndarray:
    groups = rows.groupby(list(columns)).ngroup().to_numpy()
    return (groups[:, None] == groups).astype(np.float64)


def _among(covariance: Covariance, *, totals: bool) -> Covariance:
    """The same error, only of the rows for all ages together, or only of the others."""

    def restricted(settings: PartSettings, rows: pd.DataFrame) -> np.ndarray:
        chosen = ((rows["age_start"] == 0) & rows["age_end"].isna()).to_numpy() == totals
        whole = covariance(settings, rows)
        return whole * (chosen if whole.ndim == 1 else np.outer(chosen, chosen))

    return restricted


def _timing(_: PartSettings, rows: pd.DataFrame) -> np.ndarray:
    """What a single year's rise or fall loses when it is shared between two of the model's."""
    start, end = (rows[[name]].to_numpy() for name in ("period_start", "period_end"))
    yearly = (end - start < _ONE_YEAR).ravel()
    windows, which = np.unique(np.hstack([start, end])[yearly], axis=0, return_inverse=True)
    steps = np.arange(np.ceil(end.max()))
    overlap = np.maximum(
        np.minimum(windows[:, 1:], steps + 1) - np.maximum(windows[:, :1], steps), 0
    )
    lost = np.zeros((len(rows), len(windows)))
    lost[yearly] = (np.eye(len(windows)) - overlap / np.diff(windows) @ overlap.T)[which.ravel()]
    return lost @ lost.T


def _late(_: PartSettings, rows: pd.DataFrame) -> np.ndarray:
    years_since = rows["period_end"].max() - (rows["period_start"] + rows["period_end"]) / 2
    missing = np.exp(-years_since.to_numpy() / _YEARS_TO_REGISTER)
    return np.outer(missing, missing)


def _of_the_flow(covariance: Covariance, *, without_own_sd: bool = False) -> Covariance:
    """The same error, as a share of each row's gross flow."""

    def scaled(settings: PartSettings, rows: pd.DataFrame) -> np.ndarray:
        flow = (rows["gross_flow"] * (rows["sd"].isna() | (not without_own_sd))).to_numpy()
        whole = covariance(settings, rows)
        return whole * (flow**2 if whole.ndim == 1 else np.outer(flow, flow))

    return scaled


def _of_estimates(prefix: str, source: str, what: str) -> tuple[ErrorOfRows, ...]:
    """The errors of published estimates, of which one survey gives several."""
    return (
        ErrorOfRows(
            name=f"{prefix}_noise",
            meaning=f"Errors of single estimates of {what}, beyond their own sd",
            moves=(source,),
            covariance=_independent,
            defaults=PartSettings(sd=0.05, spread=1.0),
        ),
        ErrorOfRows(
            name=f"{prefix}_survey",
            meaning=f"Bias of each source of estimates of {what}",
            moves=(source,),
            covariance=lambda settings, rows: _same(rows, "survey") * _lasting(settings, rows),
            defaults=PartSettings(sd=0.06, spread=0.7, years=30),
        ),
        ErrorOfRows(
            name=f"{prefix}_method",
            meaning=f"Bias of each method of estimating {what}",
            moves=(source,),
            covariance=lambda _, rows: _same(rows, "method"),
            defaults=PartSettings(sd=0.02, spread=0.7),
        ),
    )


PUBLISHED_TOTALS = ErrorOfRows(
    name="published_total",
    meaning="Error of the publisher's total population, on the day of a census that it had seen",
    moves=("published_totals",),
    covariance=lambda settings, rows: autoregressive(rows["position"], settings.years),
    defaults=PartSettings(sd=0.02, spread=0.3, years=10),
    only_where=Circumstance.PUBLISHED_POPULATIONS,
)

SURVEY_ERRORS = (
    Departure(
        name="recall",
        meaning="Recall of siblings' deaths 7 or more years before a survey",
        moves="recall",
        root=lambda _, __: Root(np.ones((1, 1))),
        defaults=PartSettings(sd=0.3, spread=0),
    ),
    ErrorOfRows(
        name="survey",
        meaning="Errors of sibling estimates, beyond sampling",
        moves=_SIBLINGS,
        # A survey's error is mostly common to its ages, as it is in a probability over them all.
        covariance=lambda _, rows: (_same(rows, "window") + np.eye(len(rows))) / 2,
        defaults=PartSettings(sd=0.1, spread=0.7),
    ),
    ErrorOfRows(
        name="omission",
        meaning="Error that sibling estimates share, as when deaths go unreported",
        moves=_SIBLINGS,
        covariance=_lasting,
        defaults=PartSettings(sd=0.1, spread=0.7, years=30, sexes=0.8),
        # A model life table knows nothing of a country's adults, so the surveys must be believed.
        variants={Circumstance.NO_PRIOR_SCHEDULE: PartSettings(sd=0.05, spread=0)},
    ),
    *_of_estimates("fertility", "fertility_estimates", "fertility"),
    *_of_estimates("child", "child_mortality", "child mortality"),
)

REGISTER_ERRORS = (
    ErrorOfRows(
        name="death_noise",
        meaning="Errors of single counts of deaths by age",
        moves=("deaths",),
        covariance=_among(_independent, totals=False),
        defaults=PartSettings(sd=0.03, spread=0.7),
    ),
    ErrorOfRows(
        name="death_pattern",
        meaning="Completeness of death registration that varies with age",
        moves=("deaths",),
        covariance=_among(_lasting, totals=False),
        defaults=PartSettings(sd=0.05, spread=0.7, ages=15, years=20, sexes=0.7),
    ),
    ErrorOfRows(
        name="completeness",
        meaning="Completeness of death registration, in all years",
        moves=("deaths",),
        covariance=_lasting,
        defaults=PartSettings(sd=0.1, spread=1.0, sexes=0.95),
        only_where=Circumstance.INCOMPLETE_DEATHS,
        start=0.5,
    ),
    ErrorOfRows(
        name="completeness_trend",
        meaning="Change in the completeness of death registration",
        moves=("deaths",),
        covariance=_lasting,
        defaults=PartSettings(sd=0.03, spread=1.5, years=50, sexes=0.95),
        only_where=Circumstance.INCOMPLETE_DEATHS,
    ),
    ErrorOfRows(
        name="death_total_noise",
        meaning="Errors of single totals of deaths",
        moves=("deaths",),
        covariance=_among(_independent, totals=True),
        defaults=PartSettings(sd=0.004, spread=0.5),
    ),
    ErrorOfRows(
        name="death_timing",
        meaning="When in the model's year the deaths fell",
        moves=("deaths",),
        covariance=_timing,
        defaults=PartSettings(sd=0.03, spread=1.0),
    ),
    ErrorOfRows(
        name="death_lateness",
        meaning="Deaths of the last years that are not yet registered",
        moves=("deaths",),
        covariance=_late,
        defaults=PartSettings(sd=0.005, spread=1.0),
        only_where=Circumstance.INCOMPLETE_DEATHS,
    ),
    ErrorOfRows(
        name="birth_completeness",
        meaning="Completeness of birth registration, in all years",
        moves=("births",),
        covariance=_lasting,
        defaults=PartSettings(sd=0.03, spread=1.5),
        only_where=Circumstance.INCOMPLETE_BIRTHS,
        start=0.5,
    ),
    ErrorOfRows(
        name="birth_completeness_trend",
        meaning="Change in the completeness of birth registration",
        moves=("births",),
        covariance=_lasting,
        defaults=PartSettings(sd=0.02, spread=1.5, years=20),
        only_where=Circumstance.INCOMPLETE_BIRTHS,
        start=0.1,
    ),
    ErrorOfRows(
        name="birth_lateness",
        meaning="Births of the last years that are not yet registered",
        moves=("births",),
        covariance=_late,
        defaults=PartSettings(sd=0.005, spread=1.5),
        only_where=Circumstance.INCOMPLETE_BIRTHS,
    ),
    ErrorOfRows(
        name="birth_noise",
        meaning="Errors of single totals of births",
        moves=("births",),
        covariance=_among(_independent, totals=True),
        defaults=PartSettings(sd=0.005, spread=1.5),
    ),
    ErrorOfRows(
        name="birth_age_noise",
        meaning="Errors of single counts of births by the mother's age",
        moves=("births",),
        covariance=_among(_independent, totals=False),
        defaults=PartSettings(sd=0.015, spread=1.0),
    ),
    ErrorOfRows(
        name="birth_pattern",
        meaning="Completeness of birth registration that varies with the mother's age",
        moves=("births",),
        covariance=_among(_lasting, totals=False),
        defaults=PartSettings(sd=0.015, spread=0.7, ages=5, years=20),
    ),
    ErrorOfRows(
        name="birth_timing",
        meaning="When in the model's year the births fell",
        moves=("births",),
        covariance=_timing,
        defaults=PartSettings(sd=0.02, spread=1.0),
    ),
    ErrorOfRows(
        name="migrant_noise",
        meaning="Errors of net migrants that have no sd, as a share of the gross flow",
        moves=("net_migrants",),
        covariance=_of_the_flow(_independent, without_own_sd=True),
        defaults=PartSettings(sd=0.15, spread=1.0),
    ),
    ErrorOfRows(
        name="migrant_timing",
        meaning="When in the model's year the migrants moved, as a share of the gross flow",
        moves=("net_migrants",),
        covariance=_of_the_flow(_timing),
        defaults=PartSettings(sd=0.3, spread=1.0),
    ),
    ErrorOfRows(
        name="migrant_bias",
        meaning="Lasting bias of net migrants, as a share of the gross flow",
        moves=("net_migrants",),
        covariance=_of_the_flow(_lasting),
        defaults=PartSettings(sd=0.1, spread=1.0, ages=30, years=20, sexes=0.8),
    ),
)
