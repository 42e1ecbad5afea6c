"""What the cohort model takes, how it is handed to the engine, and what it reports."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...._errors import InputError
from ...._runtime.arrays import PyTree
from ....demography import project
from ....laplace import ErrorPart, Fit, LatentPart, LinearisedFit, LinearisedLaplace
from ....laplace.hessian import one_blas_thread
from ....laplace.linearised import latent_deviations
from ....tables import Kind
from ...parts import (
    PARTS,
    Country,
    Departure,
    Root,
    Target,
    check_parts,
    parts_in_use,
    resolve_parts,
)
from ...priors import MORTALITY_KEYS, CohortPriors, cohort_priors
from ...sources import (
    CENSUS,
    ChildMortality,
    CohortCensus,
    DeathCounts,
    FertilityEstimates,
    NetMigrants,
    RegisteredBirths,
    SiblingProbabilities,
    Siblings,
    Source,
    Undercount,
    list_censuses,
)
from ...sources.cohort import CohortContext
from ...sources.staged import POOLED_TIPS
from ...specification import Grid, Hyperparameter, HyperPrior, PartSettings, Settings, as_configured
from .._inputs import Inputs
from .._labels import Axes, TableRows, cross, sex_labels, tips_labels
from .._model import Latents, Model
from .._outset import Fading, Outset
from .._plausibility import implausible
from .._tabulate import table_of_draws
from ._additions import additions
from ._circumstances import circumstances
from ._conflicts import conflicts
from ._population import Population
from ._quality import compared_tables, comparisons
from ._readings import OBSERVABLES, predictor, read
from ._residuals import residuals
from ._rows import Rows
from ._slips import refuse_impossible_coverage, slips
from ._variances import variances

_MOST_CENSUS_ROWS = 3000  # Every part holds a matrix of this size squared.
_MOST_ROWS = 4000
_GRADIENT_AT_REST = 0.01
# Registered deaths are used to age 74, and must not reach the open group.
_LEAST_OPEN_AGE = 80
# Earlier fits have no row for newborn migrants, and take patterns from the prior's future too.
_PRESENT_FROM_FORMAT = 3
_OF_THE_SPLINE_MODEL = {"age_bases", "time_bases", "fertility_bases", "hump"}


class CohortModel(Model):
    """What moves with a cohort is people, and what stays at an age is error.

    Attributes:
        censuses: A row for each, as `list_censuses` describes.
        rows: Those of all sources.
    """

    name = title = "cohort"
    defaults: ClassVar[Mapping[str, Any]] = {"open_age": 100, "census_ages": (0, "open")}
    own_settings = (
        *("parts", "usual_undercount", "deaths_complete", "births_complete"),
        *("priors_closed", "believe", "prior_only"),
    )
    methods = ("auto", "linearised")
    prior_tables = ("base_population", "fertility", *MORTALITY_KEYS, "srb", "migration", "yearly")
    optional_priors = (*Model.optional_priors, "yearly")
    takes_residual_migration = True
    priors_type = CohortPriors
    sources: ClassVar[dict[str, Source]] = {
        source.name: source()
        for source in (
            CohortCensus,
            Siblings,
            SiblingProbabilities,
            DeathCounts,
            Undercount,
            RegisteredBirths,
            FertilityEstimates,
            ChildMortality,
            NetMigrants,
        )
    }
    files = ("censuses.csv", "census_quality.csv", "additions.csv")
    figures = ("projection", "births", "deaths")
    separates_errors = True
    scored_ages = (5, 75)  # It fits every age, but is scored where the spline model is.

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        grid, priors, settings = inputs.grid, inputs.priors, inputs.settings.model
        assert isinstance(priors, CohortPriors)
        census = inputs.observations.census
        _refuse_too_many("censuses have", len(census), _MOST_CENSUS_ROWS)
        self.priors, self.censuses = priors, list_censuses(census, grid, settings)
        parts = list(parts_in_use(settings.parts, circumstances(inputs)))
        self._people = people = project(priors.base_population, *priors.rates(grid)).population
        context = CohortContext(grid, settings.parts, priors, people, census, self.censuses)
        self.rows = Rows(inputs.observations, parts, context)
        _refuse_too_many("sources together have", len(self.rows.labels), _MOST_ROWS)
        refuse_impossible_coverage(self.rows, self.censuses)

        country = self._country()
        roots: dict[Target, dict[str, Root]] = defaultdict(dict)
        self._shapes, self._years_to_fade, means, defaults = {}, {}, {}, []
        for part, numbers in parts:
            if isinstance(part, Departure):
                for name, root in part.roots(numbers, country).items():
                    roots[part.moves][name], self._shapes[name] = root, root.shape
                    self._years_to_fade[name] = part.years_to_fade(numbers)
                    means[name] = np.array(numbers.mean or 0.0)
                    defaults.append(_hyperparameter(name, numbers, part.start))
        has_newborn_row = inputs.revision >= _PRESENT_FROM_FORMAT
        self._population = Population(
            grid, priors, dict(roots), means, has_newborn_row=has_newborn_row
        )
        for name, errors in self.rows.errors.items():
            defaults.append(_hyperparameter(name, errors.settings, errors.start))
        self._hyperparameters = as_configured(defaults, inputs.settings.hyperparameters)
        for each in (each for each in self._hyperparameters if each.prior.mean is not None):
            raise InputError(
                f"hyperparameters.prior: in the cohort model, the prior of {each.name} is "
                "normal. Give {centre = m, sd = s} in place of mean."
            )

    @classmethod
    def check_settings(cls, settings: Settings) -> None:
        super().check_settings(settings)
        check_parts(settings.model.parts)
        # Bases are refused even at their default, but not in a stored fit, which has every setting.
        named = settings.model.model_fields_set & _OF_THE_SPLINE_MODEL
        if named and named != _OF_THE_SPLINE_MODEL:
            raise cls._meaningless(min(named))
        if (settings.model.open_age or 0) < _LEAST_OPEN_AGE:
            raise InputError(
                f"open_age is at least {_LEAST_OPEN_AGE} in the cohort model, which takes "
                "censuses with any open group."
            )

    @classmethod
    def table_kind(cls, key: str) -> str | Kind:
        return "net_migrants" if key == "migration" else super().table_kind(key)

    @classmethod
    def priors_from(
        cls, rows: Mapping[str, pd.DataFrame], grid: Grid, settings: Settings, notes: list[str]
    ) -> CohortPriors:
        return cohort_priors(rows, grid, settings, notes)

    @classmethod
    def completed(cls, inputs: Inputs) -> Inputs:
        """A stored fit keeps every number of every part, so that it outlives the defaults."""
        parts = resolve_parts(inputs.settings.model.parts, circumstances(inputs))
        return inputs.with_model_settings(parts=parts)

    def input_warnings(self) -> Iterator[str]:
        mortality = self.priors.death_rates(self.inputs.grid)
        for source, rows in self.inputs.observations.by_source():
            yield from source.warnings(rows, mortality)
        of_prior = read(self.rows.readings, self._observables_of_the_prior())
        yield from slips(self.inputs, self.rows, np.asarray(of_prior))

    def _observables_of_the_prior(self) -> dict[str, np.ndarray]:
        """In NumPy, so that checking inputs compiles nothing."""
        rates = {"fertility": self.priors.fertility, "mortality": self.priors.mortality}
        migrants = self._people[:-1] * self.priors.migration
        return rates | {"population": self._people, "migrants": migrants, "recall": np.ones(1)}

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return self._hyperparameters

    @classmethod
    def meaning_of(cls, hyperparameter: str, estimate: float | None) -> str:
        part = PARTS.get(re.sub(r"^log_sd_|_[0-9]+b*$", "", hyperparameter))
        size = "" if estimate is None else f": {math.exp(estimate):.2g}"
        return part.meaning + size if part else ""

    def zero_latents(self) -> dict[str, np.ndarray]:
        return {name: np.zeros(shape) for name, shape in self._shapes.items()}

    def latents_of_the_prior(self) -> dict[str, np.ndarray]:
        means = self._population.means
        return {name: zeros - means[name] for name, zeros in self.zero_latents().items()}

    def _fit(
        self, latent: Latents, hyper: Mapping[str, float], method: Any, options: dict[str, Any]
    ) -> LinearisedFit:
        rows = self.rows
        priors = {
            each.name.removeprefix("log_sd_"): _engine_prior(each) for each in self.hyperparameters
        }
        latents = {name: LatentPart(shape, *priors[name]) for name, shape in self._shapes.items()}
        return LinearisedLaplace(predictor, latents).fit(
            np.where(rows.held_out, np.nan, rows.observed),
            rows.readings,
            self._population,
            errors={
                name: ErrorPart(errors.covariance, *priors[name], rows=errors.rows)
                for name, errors in rows.errors.items()
            },
            variance=rows.variance,
            hyper_start=hyper,
            latent_start=latent,
            average_variances=True,
            **options,
        )

    @property
    def estimator(self) -> Population:
        return self._population

    def _read_by_estimator(self, hyper: PyTree) -> PyTree:
        """The hyperparameters are named after the censuses, and so stay out of programs."""
        return {}

    def std_errors(self, fit: Fit) -> Mapping[str, Any]:
        assert isinstance(fit, LinearisedFit)
        if not self._population.has_newborn_row:
            return fit.derive_from_latents(self._population.estimates).std_error
        with one_blas_thread():
            found = variances(self._population, fit.latent, latent_deviations(fit))
        values = self.estimates(fit.latent, fit.hyper)
        return {
            key: np.where(np.isfinite(values[key]), found[key] ** 0.5, np.nan) for key in values
        }

    def layout(self, keys: Collection[str]) -> Iterator[TableRows]:
        axes = Axes.of(self.inputs)
        for rows in super().layout(keys):
            if rows.table == "migrants" and self._population.has_newborn_row:
                rows = rows._replace(labels=cross(axes.periods, axes.sexes, axes.cohorts))
            yield rows
        if self.rows.readings.recalled.any():
            yield TableRows("recall", "recall", tips_labels([POOLED_TIPS]), "log")

    def residuals(self, fit: Fit, priors: Mapping[str, np.ndarray] | None = None) -> pd.DataFrame:
        """Each observation against what all the others lead the model to expect."""
        assert isinstance(fit, LinearisedFit)
        of_prior = read(self.rows.readings, priors) if priors else np.nan * self.rows.offset
        return residuals(self.rows, fit, np.asarray(of_prior), self.quantile)

    def _own_tables(
        self, fit: Fit, estimates: Mapping[str, np.ndarray], priors: Mapping[str, np.ndarray]
    ) -> dict[str, pd.DataFrame]:
        assert isinstance(fit, LinearisedFit)
        true = np.asarray(read(self.rows.readings, estimates))
        compared = compared_tables(self.inputs, self.rows, fit, true, self.quantile)
        tables = {"residuals": self.residuals(fit, priors)} | compared
        if fit.status.succeeded:
            grid = self.inputs.grid
            totals = cross(pd.DataFrame({"year": grid.years}), sex_labels(grid.sexes))
            tables["additions"] = additions(self.rows, self.censuses, fit, self._population, totals)
        return tables

    def outset(self, fit: Fit, future: CohortPriors, draws: int, seed: int) -> Outset:
        """Each part fades as its own correlation over the years says."""
        drawn, _ = fit.sample(draws, seed=seed)
        latents = {
            name: np.vstack([np.asarray(fit.latent[name])[None], drawn[name]]) for name in drawn
        }

        def fading(*targets: Target) -> Fading:
            summed: dict[float, np.ndarray] = {}
            for target in targets:
                for name, last in self._population.last_departures(latents, target).items():
                    years = self._years_to_fade[name]
                    summed[years] = summed.get(years, 0) + last
            return summed

        people = self.estimates(fit.latent, fit.hyper)["population"][None, -1]
        people = np.vstack(
            [people, self._drawn(fit, ("population",), draws, seed)["population"][:, -1]]
        )
        natural = fading("births", "fertility"), fading("mortality")
        return Outset(people, *natural, fading("migration"), fading("migration_scale"))

    def tables_with_draws(self, fit: Fit) -> list[str]:
        compared = dict.fromkeys(each.table for each in comparisons(self.inputs, self.rows))
        return [*super().tables_with_draws(fit), *compared]

    def draws(self, fit: Fit, table: str, draws: int, seed: int) -> pd.DataFrame:
        compared = [each for each in comparisons(self.inputs, self.rows) if each.table == table]
        if not compared:
            return super().draws(fit, table, draws, seed)
        arrays = self._drawn(fit, OBSERVABLES, draws, seed)
        each_draw = ({key: arrays[key][draw] for key in arrays} for draw in range(draws))
        true = np.array([read(self.rows.readings, estimates) for estimates in each_draw])
        values = [each.formula(true[:, each.rows]) for each in compared]
        return table_of_draws([each.labels for each in compared], values)

    def warnings(self, fit: Fit, tables: Mapping[str, pd.DataFrame]) -> list[str]:
        """Its survival holds at any death rate, and its priors' extremes are history."""
        found = implausible(tables, self.inputs.grid.step, trusts_prior=True)
        if not fit.status.succeeded:
            return found
        of_censuses = conflicts(self.censuses, fit, tables, self._total_if)
        return [*of_censuses, *found]

    def remarks(self, fit: Fit) -> Iterator[str]:
        for name, _, _, fixed in self.hyperparameters if fit.converged else ():
            if not fixed and abs(fit.gradient[name]) > _GRADIENT_AT_REST:
                yield f"The data leave two values open for {name}, so it is held between them."

    def _total_if(self, believed: str, census: Any) -> float:
        """The population on a census's day, from a fit that takes one side for granted."""
        believe = self.inputs.settings.model.believe | {int(census.year): believed}
        # Which hyperparameters there are depends on what is believed.
        kept = self.inputs.settings.hyperparameters.without(f"log_sd_misfit_{census.name}")
        inputs = self.inputs.with_model_settings(believe=believe)
        settings = inputs.settings.model_copy(update={"hyperparameters": kept})
        model = type(self)(dataclasses.replace(inputs, settings=settings))
        fit = model.fit(uncertainty="none")
        totals = model.estimates(fit.latent, fit.hyper)["total_population"][:, -1]
        total = np.interp(census.position, np.arange(len(totals)), totals)
        return float(total) if fit.converged else np.nan

    def _country(self) -> Country:
        """Without a census, the prior is taken for as good as one until it was closed."""
        grid, date = self.inputs.grid, self.inputs.settings.model.priors_closed
        closed = None if date is None else max(float(grid.position(date, exact=True)), 0)
        last = CENSUS.times(self.inputs.observations.census).max(initial=-np.inf)
        last = last if last >= 0 else closed or 0
        used = self.inputs.observations.by_source()
        ends = {source.name: source.times(rows).max(initial=0) for source, rows in used}
        history = self.priors.migration
        if is_present := self.inputs.revision >= _PRESENT_FROM_FORMAT:
            history = history[: max(math.ceil(last), 1)]
        return Country(
            grid, self.priors.migration, history, self.censuses, last, closed, ends, is_present
        )


def _refuse_too_many(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"The {what} {count:,} rows, and the cohort model's limit is {most:,}. Use fewer "
            "years, wider age groups, or every fifth year of a register."
        )


def _hyperparameter(name: str, part: PartSettings, start: float | None) -> Hyperparameter:
    assert part.sd is not None
    prior = HyperPrior(centre=math.log(part.sd), sd=part.spread or 1.0)
    start = start if start and part.spread else part.sd
    return Hyperparameter(f"log_sd_{name}", prior, math.log(start), fixed=not part.spread)


def _engine_prior(hyperparameter: Hyperparameter) -> tuple[float, float]:
    """The `sd` and `spread` of its part."""
    centre, spread = hyperparameter.prior.centre, hyperparameter.prior.sd
    assert centre is not None and spread is not None
    return math.exp(centre), 0.0 if hyperparameter.fixed else spread
