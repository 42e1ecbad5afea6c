"""What every model provides, and what it gets if it says nothing."""

import abc
from collections.abc import Callable, Collection, Iterator, Mapping
from statistics import NormalDist
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import PyTree
from ...demography import Accounts
from ...laplace import Fit, StagedLatent, Step, Uncertainty
from ...tables import Kind
from ..priors import MORTALITY_KEYS, CohortPriors
from ..sources import CENSUS, Source
from ..specification import Grid, Hyperparameter, ModelSettings, Settings, make_grid
from ._components import components
from ._estimates import ACCOUNTS, Estimator, accounts_of
from ._inputs import Inputs, Priors
from ._labels import TableRows, usual_layout
from ._outset import Outset, outset_of_rates
from ._plausibility import implausible
from ._tabulate import drawn_estimates, estimates_at, table_of_draws, tables_with_limits

Latents = Mapping[str, np.ndarray]
Rows = Mapping[str, pd.DataFrame]


class Model(abc.ABC):
    """The class says what the model takes. An instance is the model of one country.

    Attributes:
        name: Its `kind` under `[model]`.
        title: Its name in a sentence.
        defaults: Those of its `[model]` settings that are not the usual ones.
        own_settings: The settings that it takes, of those that only some models take.
        methods: The values of `method` under `[fit]` that it takes.
        prior_tables: The `[data]` keys of its priors.
        optional_priors: Those that it can do without. Of the tables of mortality it needs one.
        takes_residual_migration: Whether `migration` may be "residual".
        priors_type: The class of its prior means.
        sources: Its sources by name. One may leave out rows because of those before it.
        files: What every fit of it writes, beside `RESULT_FILES`.
        figures: Those that it has, of the figures that only some models have.
        separates_errors: Whether its estimate is of the true population, with the errors of the
            data set apart, and not of what the censuses should count.
        scored_ages: The first and last age at which a held-out census is scored.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    defaults: ClassVar[Mapping[str, Any]] = {}
    own_settings: ClassVar[tuple[str, ...]] = ()
    methods: ClassVar[tuple[str, ...]] = ("auto", "laplace", "linearised")
    prior_tables: ClassVar[tuple[str, ...]]
    optional_priors: ClassVar[tuple[str, ...]] = ("srb", "migration")
    takes_residual_migration: ClassVar[bool] = False
    priors_type: ClassVar[type]
    sources: ClassVar[dict[str, Source]]
    files: ClassVar[tuple[str, ...]] = ()
    figures: ClassVar[tuple[str, ...]] = ()
    separates_errors: ClassVar[bool] = False
    scored_ages: ClassVar[tuple[float, float]] = (0, np.inf)

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    # What it takes.

    @classmethod
    def check_settings(cls, settings: Settings) -> None:
        """Refuse what has no meaning in this model, or is out of its range."""
        theirs = {name for model in MODELS.values() for name in model.own_settings}
        for name in sorted(theirs - set(cls.own_settings)):
            default = ModelSettings.model_fields[name].get_default(call_default_factory=True)
            if getattr(settings.model, name) != default:
                raise cls._meaningless(name)
        if settings.residual_migration and not cls.takes_residual_migration:
            raise InputError('migration = "residual" needs kind = "cohort" under [model].')
        if settings.fit.method not in cls.methods:
            raise cls._meaningless(f'fit.method = "{settings.fit.method}"')

    @classmethod
    def _meaningless(cls, setting: str) -> InputError:
        return InputError(f"{setting} has no meaning in the {cls.title} model; remove it.")

    @classmethod
    def table_keys(cls) -> tuple[str, ...]:
        """Those of `[data]`."""
        census, *others = cls.sources
        return census, *cls.prior_tables, *others

    @classmethod
    def table_kind(cls, key: str) -> str | Kind:
        """What `read_table` is to read for one of those keys."""
        return cls.sources[key].table_kind() if key in cls.sources else key

    @classmethod
    def is_optional(cls, key: str) -> bool:
        """Whether it can do without a table, as when a table of many countries lacks this one."""
        return key in cls.optional_priors or (key in cls.sources and key != CENSUS.name)

    @classmethod
    def check_tables(cls, keys: Collection[str], settings: ModelSettings) -> None:
        """Raise unless these tables make up a model."""
        known = cls.table_keys()
        for key in (key for key in keys if key not in known):
            raise InputError(
                f'{key} has no meaning when [model] has kind = "{cls.name}". '
                f"Its tables are {', '.join(known)}."
            )
        if settings.prior_only and CENSUS.name in keys:
            raise InputError("prior_only is for a place with no census. Remove it from [model].")
        spared = [*keys, *MORTALITY_KEYS, *[CENSUS.name] * settings.prior_only]
        for key in (key for key in known if key not in spared and not cls.is_optional(key)):
            raise InputError(f"The table {key} is needed.")
        given = [key for key in MORTALITY_KEYS if key in keys]
        if set(MORTALITY_KEYS) & set(known) and len(given) != 1:
            raise InputError(
                "Prior mortality needs exactly one of under5, mortality and thiele"
                + (f", not {' and '.join(given)}." if given else ".")
            )

    @classmethod
    def grid_for(cls, settings: ModelSettings, rows: Rows, notes: list[str]) -> Grid:
        return make_grid(settings, notes)

    @classmethod
    @abc.abstractmethod
    def priors_from(cls, rows: Rows, grid: Grid, settings: Settings, notes: list[str]) -> Priors:
        """Its prior means from the tidy tables. `notes` gains how they were made."""

    @classmethod
    def completed(cls, inputs: Inputs) -> Inputs:
        """With whatever the data decide, which a stored fit must keep."""
        return inputs

    def input_warnings(self) -> Iterator[str]:
        """Signs of wrong units in its sources, which can be seen without a fit."""
        return iter(())

    # Its fit.

    @property
    @abc.abstractmethod
    def hyperparameters(self) -> list[Hyperparameter]:
        """Those that it has with these data, as the settings change them."""

    @classmethod
    def meaning_of(cls, hyperparameter: str, estimate: float | None) -> str:
        """A phrase for the report."""
        return ""

    @abc.abstractmethod
    def zero_latents(self) -> PyTree:
        """The latents at their prior means: a dict or a named tuple of arrays."""

    def latents_of_the_prior(self) -> PyTree:
        """Those at which the estimates are the priors as they were given."""
        return self.zero_latents()

    def fit(
        self,
        *,
        latent_start: Latents | None = None,
        hyper_start: Mapping[str, float] | None = None,
        method: str | None = None,
        optimise: bool = True,
        uncertainty: Uncertainty = "full",
        on_step: Callable[[Step], None] | None = None,
    ) -> Fit:
        """Latents that `latent_start` lacks start at zero, and hyperparameters as configured."""
        settings, latent = self.inputs.settings.fit, latents_by_name(self.zero_latents())
        for name, values in (latent_start or {}).items():
            latent[name] = values.reshape(latent[name].shape)
        hyper = {
            name: start if fixed else (hyper_start or {}).get(name, start)
            for name, _, start, fixed in self.hyperparameters
        }
        options: dict[str, Any] = {"optimise": optimise, "uncertainty": uncertainty}
        options |= {"on_step": on_step, "max_steps": settings.max_steps, "throw": False}
        return self._fit(latent, hyper, method or settings.method, options)

    @abc.abstractmethod
    def _fit(
        self, latent: Latents, hyper: Mapping[str, float], method: Any, options: dict[str, Any]
    ) -> Fit:
        """Hand the model to the engine, with start values for everything."""

    # Its results.

    @property
    @abc.abstractmethod
    def estimator(self) -> Estimator:
        """What gives the estimates from the latents."""

    def _read_by_estimator(self, hyper: PyTree) -> PyTree:
        return hyper

    def estimates(self, latent: PyTree, hyper: PyTree) -> dict[str, np.ndarray]:
        return estimates_at(self.estimator, latent, self._read_by_estimator(hyper))

    def std_errors(self, fit: Fit) -> Mapping[str, Any]:
        """Of the estimates, by the delta method."""
        return fit.derive(self.estimator.estimates).std_error

    def layout(self, keys: Collection[str]) -> Iterator[TableRows]:
        """Where estimates with these keys go in the tables."""
        return usual_layout(self.inputs, keys)

    @property
    def quantile(self) -> float:
        """The standard errors from an estimate to its limits."""
        return NormalDist().inv_cdf((1 + self.inputs.settings.fit.level) / 2)

    def tables(self, fit: Fit) -> dict[str, pd.DataFrame]:
        """Every table. Limits are NaN if the fit has no standard errors."""
        estimates = self.estimates(fit.latent, fit.hyper)
        priors = self.estimates(jax.device_put(self.latents_of_the_prior()), fit.hyper)
        errors = {key: np.full_like(value, np.nan) for key, value in estimates.items()}
        if fit.uncertainty != "none":
            errors = jax.device_get(self.std_errors(fit))
        margins = {key: self.quantile * error for key, error in errors.items()}
        tables = tables_with_limits(self.layout(estimates), estimates, margins, priors)
        grid = self.inputs.grid
        with np.errstate(invalid="ignore"):  # A fit that failed can have any numbers.
            tables["components"] = components(accounts_of(estimates), grid.years, grid.sexes)
        return tables | self._own_tables(fit, estimates, priors)

    def _own_tables(
        self, fit: Fit, estimates: Mapping[str, np.ndarray], priors: Mapping[str, np.ndarray]
    ) -> dict[str, pd.DataFrame]:
        """Those that `layout` does not describe. One or the other must give "residuals"."""
        return {}

    def tables_with_draws(self, fit: Fit) -> list[str]:
        keys = self.estimates(fit.latent, fit.hyper)
        return list(dict.fromkeys(rows.table for rows in self.layout(keys)))

    def draws(self, fit: Fit, table: str, draws: int, seed: int) -> pd.DataFrame:
        """One table's labels, repeated for each joint draw, with the columns `draw` and `value`."""
        every = self.layout(self.estimates(fit.latent, fit.hyper))
        wanted = [rows for rows in every if rows.table == table]
        arrays = self._drawn(fit, tuple(rows.key for rows in wanted), draws, seed)
        values = [arrays[rows.key].reshape(draws, -1)[:, rows.entries] for rows in wanted]
        return table_of_draws([rows.labels for rows in wanted], values)

    def _drawn(
        self, fit: Fit, keys: tuple[str, ...], draws: int, seed: int
    ) -> dict[str, np.ndarray]:
        latent, hyper = fit.sample(draws, seed=seed)
        drawn = drawn_estimates(self.estimator, (latent, self._read_by_estimator(hyper)), keys)
        return jax.device_get(drawn)

    def drawn_accounts(self, fit: Fit, draws: int, seed: int) -> Accounts:
        return accounts_of(self._drawn(fit, ACCOUNTS, draws, seed))

    def outset(self, fit: Fit, future: CohortPriors, draws: int, seed: int) -> Outset:
        """Where a projection starts. The first period of `future` is the fit's last."""
        at_mode = self.estimates(fit.latent, fit.hyper)
        drawn = self._drawn(fit, (*ACCOUNTS, "migration"), draws, seed)
        last = {key: np.vstack([at_mode[key][None, -1:], drawn[key][:, -1:]]) for key in drawn}
        return outset_of_rates(accounts_of(last), last["migration"], future, self.inputs.grid)

    def warnings(self, fit: Fit, tables: Mapping[str, pd.DataFrame]) -> list[str]:
        """Results that the arithmetic allows but a demographer would not believe."""
        return implausible(tables, self.inputs.grid.step)

    def remarks(self, fit: Fit) -> Iterator[str]:
        """Sentences on how the search went, for the summary's message."""
        return iter(())

    @classmethod
    def census_noise(cls, rows: pd.DataFrame, hyper: Mapping[str, float]) -> np.ndarray:
        """The standard deviation of each log count that the limits of its residual leave out."""
        return np.zeros(len(rows))


MODELS: dict[str, type[Model]] = {}
"""Every model, by name."""


def model_named(kind: str) -> type[Model]:
    if kind not in MODELS:
        advice = did_you_mean(kind, MODELS) or f" The models are {', '.join(MODELS)}."
        raise InputError(f"model.kind: there is no model {kind!r}.{advice}")
    return MODELS[kind]


def build_model(inputs: Inputs) -> Model:
    """The model that the settings name. Countries of one size give models of the same shapes."""
    return model_named(inputs.settings.model.kind)(inputs)


def latents_by_name(latent: StagedLatent | Latents) -> dict[str, np.ndarray]:
    parts = latent._asdict() if isinstance(latent, StagedLatent) else latent
    return {name: np.array(part) for name, part in parts.items()}
