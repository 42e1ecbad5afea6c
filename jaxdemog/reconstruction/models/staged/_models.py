"""What the spline and Wheldon models take, and what they report."""

import dataclasses
import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...._errors import InputError
from ....demography import SEXES, THIELE_PARAMETERS
from ....laplace import Fit, Laplace, StagedLatent
from ...priors import MORTALITY_KEYS, SplinePriors, WheldonPriors, spline_priors, wheldon_priors
from ...sources import (
    CENSUS,
    RegisteredDeaths,
    SiblingProbabilities,
    Siblings,
    Source,
    default_hump,
)
from ...sources.staged import POOLED_TIPS, TIPS
from ...specification import (
    FERTILE_AGES,
    Grid,
    Hyperparameter,
    ModelSettings,
    Settings,
    files,
    make_grid,
)
from .._inputs import Inputs
from .._labels import Axes, TableRows, age_labels, cross, observation_labels, tips_labels
from .._model import Latents, Model, Rows
from ._density import JOINT, StagedDensity
from ._grid import refuse_too_many_latents, with_bases
from ._hyperparameters import MEANINGS, spline_hyperparameters, wheldon_hyperparameters
from ._spline import SplineDensity
from ._wheldon import WheldonDensity

_COMPONENTS = ("child", "hump", "old_age")


class AbstractStagedModel(Model):
    """A model that takes a census for the truth plus independent noise."""

    density_type: ClassVar[type[SplineDensity | WheldonDensity]]
    figures = ("events",)

    @functools.cached_property
    def estimator(self) -> StagedDensity:
        """It is also the `data` of the joint density."""
        return self.density_type(self.inputs)

    @classmethod
    def meaning_of(cls, hyperparameter: str, estimate: float | None) -> str:
        stems = (stem for stem in MEANINGS if hyperparameter.startswith(f"log_{stem}"))
        return MEANINGS.get(next(stems, ""), "")

    def zero_latents(self) -> StagedLatent:
        return self.estimator.zero_latents()

    def _fit(
        self, latent: Latents, hyper: Mapping[str, float], method: Any, options: dict[str, Any]
    ) -> Fit:
        lower, upper = (
            {name: value if fixed else bound for name, _, value, fixed in self.hyperparameters}
            for bound in (-np.inf, np.inf)
        )
        engine = Laplace(JOINT, StagedLatent(**latent), prior_normaliser=JOINT.prior_normaliser)
        return engine.fit(hyper, self.estimator, bounds=(lower, upper), method=method, **options)

    def std_errors(self, fit: Fit) -> Mapping[str, Any]:
        return self.estimator.std_errors(fit)

    def layout(self, keys: Collection[str]) -> Iterator[TableRows]:
        yield from super().layout(keys)
        rows = pd.concat(
            source.residual_labels(rows).assign(source=source.name)
            for source, rows in self.inputs.observations.by_source()
        )
        slots = self.estimator.observed_slots(self.inputs)
        yield TableRows("residuals", "fitted", observation_labels(rows), "log", slots)

    def remarks(self, fit: Fit) -> Iterator[str]:
        if fit.method == "linearised" and self.inputs.settings.fit.method == "auto":
            yield "The exact Laplace objective broke down, so the fit is the linearised one."
        if along := dict.fromkeys(map(self.estimator.name_latent, fit.collapsed_latents)):
            yield f"The data say too little about {' and '.join(along)}."


class SplineModel(AbstractStagedModel):
    name = title = "spline"
    own_settings = ("age_bases", "time_bases", "fertility_bases", "hump", "step")
    prior_tables = ("base_population", "fertility", *MORTALITY_KEYS, "srb")
    priors_type = SplinePriors
    density_type = SplineDensity
    sources: ClassVar[dict[str, Source]] = {
        each.name: each for each in (CENSUS, Siblings(), SiblingProbabilities(), RegisteredDeaths())
    }

    @classmethod
    def grid_for(cls, settings: ModelSettings, rows: Rows, notes: list[str]) -> Grid:
        return refuse_too_many_latents(with_bases(make_grid(settings, notes), settings, notes))

    @classmethod
    def priors_from(
        cls, rows: Rows, grid: Grid, settings: Settings, notes: list[str]
    ) -> SplinePriors:
        return spline_priors(rows, grid, settings.model.interpolation, notes)

    @classmethod
    def completed(cls, inputs: Inputs) -> Inputs:
        if inputs.settings.model.hump is not None:
            return inputs
        hump, reason = default_hump(inputs.observations)
        notes = (*inputs.notes, f'hump is "{hump}", since {reason}.')
        return dataclasses.replace(inputs, hump=hump, notes=notes)

    def input_warnings(self) -> Iterator[str]:
        assert isinstance(self.inputs.priors, SplinePriors)
        mortality = self.inputs.priors.death_rates(self.inputs.grid)
        for source, rows in self.inputs.observations.by_source():
            yield from source.warnings(rows, mortality)

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return spline_hyperparameters(self.inputs)

    def layout(self, keys: Collection[str]) -> Iterator[TableRows]:
        """Its death rates run on past the open age."""
        grid, (_, periods, sexes, _, _) = self.inputs.grid, Axes.of(self.inputs)
        yield from (rows for rows in super().layout(keys) if rows.table != "mortality")
        ages = age_labels(np.arange(0, grid.oldest_age + 1, grid.step))
        components = cross(periods, sexes, pd.DataFrame({"component": _COMPONENTS}), ages)
        parameters = cross(periods, sexes, pd.DataFrame({"parameter": THIELE_PARAMETERS}))
        yield TableRows("mortality", "mortality", cross(periods, sexes, ages), "log")
        yield TableRows("mortality_components", "mortality_components", components, "log")
        yield TableRows("thiele", "thiele", parameters, "log")
        single = [(tips, tips + 1) for tips in range(TIPS)] * self.inputs.observations.single_tips
        if windows := [*single, POOLED_TIPS][: len(self.zero_latents().shared)]:
            yield TableRows("recall", "recall", tips_labels(windows), "log")

    @classmethod
    def census_noise(cls, rows: pd.DataFrame, hyper: Mapping[str, float]) -> np.ndarray:
        female, male = hyper["log_tau2_census_f"], hyper["log_tau2_census_m"]
        by_sex = {"female": female, "male": male, "both": (female + male) / 2}
        return np.exp(-rows["sex"].map(by_sex).to_numpy(dtype=np.float64) / 2)


class WheldonModel(AbstractStagedModel):
    name, title = "wheldon", "Wheldon"
    defaults: ClassVar[Mapping[str, Any]] = {
        "step": 5,
        "census_ages": (0, "open"),
        "interpolation": "constant",
    }
    own_settings = ("step",)
    prior_tables = ("base_population", "fertility", "survival", "srb", "migration")
    priors_type = WheldonPriors
    density_type = WheldonDensity
    sources: ClassVar[dict[str, Source]] = {CENSUS.name: CENSUS}

    @classmethod
    def grid_for(cls, settings: ModelSettings, rows: Rows, notes: list[str]) -> Grid:
        """The tables decide the sexes, and by default the open age."""
        survival, sexes = rows["survival"], SEXES[:]
        if settings.open_age is None:
            # The last row is survival within the open group, one step above its start.
            open_age = int(survival["age_start"].max()) - settings.step
            if open_age < FERTILE_AGES.stop:
                raise InputError(f"{files(survival)}: survival must reach past the fertile ages.")
            settings = settings.model_copy(update={"open_age": open_age})
        for key in ("base_population", "survival"):
            if set(rows[key]["sex"]) == {"female"}:
                notes.append(f"The model is of females alone, as the table {key} is.")
                return refuse_too_many_latents(make_grid(settings, notes, sexes=sexes[:1]))
        return refuse_too_many_latents(make_grid(settings, notes, sexes=sexes))

    @classmethod
    def priors_from(
        cls, rows: Rows, grid: Grid, settings: Settings, notes: list[str]
    ) -> WheldonPriors:
        return wheldon_priors(rows, grid, settings.model.interpolation, notes)

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return wheldon_hyperparameters(self.inputs)

    @classmethod
    def census_noise(cls, rows: pd.DataFrame, hyper: Mapping[str, float]) -> np.ndarray:
        return np.full(len(rows), np.exp(-hyper["log_tau2_logpop"] / 2))
