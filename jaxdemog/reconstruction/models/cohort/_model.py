"""The cohort model with its observations, handed to the engine."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...._errors import InputError
from ....demography import project
from ....laplace import ErrorPart, LatentPart, LinearisedFit, LinearisedLaplace
from ...inputs import Inputs
from ...sources.cohort import CohortContext, Errors, Readings
from ...specification import Hyperparameter, HyperPrior, Part, as_configured
from ._population import Population, log_reading, read

_MOST_CENSUS_ROWS = 3000  # Every part holds a matrix of this size squared.


class CohortModel:
    """A country's priors, and the rows of all its sources end to end.

    Attributes:
        terms: By source.
        places: Where each source's rows lie among all.
        labels: Of all rows, with their `source`.
    """

    def __init__(self, inputs: Inputs) -> None:
        grid, priors, settings = inputs.grid, inputs.priors, inputs.settings.model
        if (count := len(inputs.observations.census)) > _MOST_CENSUS_ROWS:
            raise InputError(
                f"The censuses have {count:,} rows, and the cohort model's limit is "
                f"{_MOST_CENSUS_ROWS:,}. Use fewer years, or every fifth year of a register."
            )
        self.population = Population(inputs)
        context = CohortContext(
            grid=grid,
            parts=settings.parts,
            population=project(priors.base_population, *priors.rates(grid)).population,
            census=inputs.observations.census,
            usual_undercount=settings.usual_undercount,
            deaths_complete=settings.deaths_complete,
        )
        self.terms = {
            source.name: source.cohort_terms(rows, context)
            for source, rows in inputs.observations.by_source()
        }
        ends = np.cumsum([0, *(len(terms.labels) for terms in self.terms.values())])
        self.places = dict(
            zip(self.terms, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )
        labels = (terms.labels.assign(source=name) for name, terms in self.terms.items())
        self.labels = pd.concat(labels, ignore_index=True)
        self.readings: Readings = jax.tree.map(
            lambda *parts: np.concatenate(parts), *(terms.readings for terms in self.terms.values())
        )
        self._errors = self._merged_errors()
        defaults = [_hyperparameter(name, settings.parts[name]) for name in self.population.shapes]
        defaults += [
            _hyperparameter(name, each.part, each.start) for name, each in self._errors.items()
        ]
        self.hyperparameters = as_configured(defaults, inputs.settings.hyperparameters)
        for each in self.hyperparameters:
            if each.prior.mean is not None:
                raise InputError(
                    f"hyperparameters.prior: in the cohort model, the prior of {each.name} is "
                    "normal. Give {centre = m, sd = s} in place of mean."
                )

    @property
    def offset(self) -> np.ndarray:
        return np.concatenate([0 * each.variance + each.offset for each in self.terms.values()])

    @property
    def observed(self) -> np.ndarray:
        """On the log scale, and less the offset."""
        return np.concatenate([each.log_observed for each in self.terms.values()]) - self.offset

    @property
    def held_out(self) -> np.ndarray:
        return self.labels.reindex(columns=["held_out"])["held_out"].eq(True).to_numpy()

    def zero_latents(self) -> dict[str, np.ndarray]:
        return {name: np.zeros(shape) for name, shape in self.population.shapes.items()}

    def true_values(self, estimates: Mapping[str, np.ndarray]) -> np.ndarray:
        """What each row would be without error, from `Population.estimates`."""
        sums = read(self.readings, estimates["population"], estimates["mortality"])
        return sums * estimates["recall"] ** self.readings.recalled

    def to_natural(self, values: np.ndarray) -> np.ndarray:
        """From the scale of `observed` to that of the labels'."""
        logs = values + self.offset
        return np.concatenate(
            [self.terms[key].to_natural(logs[at]) for key, at in self.places.items()]
        )

    def fit(self, hyper_start: Mapping[str, float], **options: Any) -> LinearisedFit:
        """With the options of `LinearisedLaplace.fit`, and a start for every hyperparameter."""
        priors = {
            each.name.removeprefix("log_sd_"): _engine_prior(each) for each in self.hyperparameters
        }
        shapes = self.population.shapes
        latents = {name: LatentPart(shape, *priors[name]) for name, shape in shapes.items()}
        return LinearisedLaplace(log_reading, latents).fit(
            np.where(self.held_out, np.nan, self.observed),
            self.readings,
            self.population,
            errors={
                name: ErrorPart(errors.covariance, *priors[name], rows=errors.rows)
                for name, errors in self._errors.items()
            },
            variance=np.concatenate([terms.variance for terms in self.terms.values()]),
            hyper_start=hyper_start,
            average_variances=True,
            **options,
        )

    def _merged_errors(self) -> dict[str, Errors]:
        """Each part over the rows of all sources, between which it is independent."""
        pieces, numbers = defaultdict(list), np.arange(len(self.labels))
        for source, terms in self.terms.items():
            own = numbers[self.places[source]]
            for name, errors in terms.errors.items():
                pieces[name].append(
                    errors._replace(rows=own if errors.rows is None else own[errors.rows])
                )
        merged = {name: first for name, (first, *_) in pieces.items()}
        for name in (name for name in pieces if len(pieces[name]) > 1):
            _, covariances, rows, _ = zip(*pieces[name], strict=True)
            matrices = (np.diag(each) if each.ndim == 1 else each for each in covariances)
            merged[name] = merged[name]._replace(
                covariance=block_diag(*matrices), rows=np.concatenate(rows)
            )
        return merged


def _hyperparameter(name: str, part: Part, start: float | None = None) -> Hyperparameter:
    assert part.sd is not None
    prior = HyperPrior(centre=math.log(part.sd), sd=part.spread or 1.0)
    start = start if start and part.spread else part.sd
    return Hyperparameter(f"log_sd_{name}", prior, math.log(start), fixed=not part.spread)


def _engine_prior(hyperparameter: Hyperparameter) -> tuple[float, float]:
    """The `sd` and `spread` of its part."""
    centre, spread = hyperparameter.prior.centre, hyperparameter.prior.sd
    assert centre is not None and spread is not None
    return math.exp(centre), 0.0 if hyperparameter.fixed else spread
