"""The rows of all of a country's sources end to end, with the covariances of their errors."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...parts import PUBLISHED_TOTALS, CensusError, ErrorOfRows, Errors, Part
from ...sources import Observations
from ...sources.cohort import CohortContext, Terms, published_terms
from ...specification import Grid, PartSettings
from ._readings import readings_of

Parts = list[tuple[Part, PartSettings]]


class Rows:
    """What the engine is given to explain.

    Attributes:
        terms: By source.
        places: Where each source's rows lie among all.
        labels: Of all rows, with their `source`.
        observed: On the scale of the model, and less the `offset`.
        errors: By the name of their standard deviation, over the rows of all sources.
    """

    def __init__(self, observations: Observations, parts: Parts, context: CohortContext) -> None:
        self.terms = {
            source.name: source.cohort_terms(rows, context)
            for source, rows in observations.by_source()
        }
        is_anchored = any(part.name == PUBLISHED_TOTALS.name for part, _ in parts)
        if is_anchored and len((published := published_terms(context)).labels):
            self.terms |= dict.fromkeys(PUBLISHED_TOTALS.moves, published)
        self.terms = self.terms or {"": _nothing(context.grid)}
        every = list(self.terms.values())
        ends = itertools.pairwise(np.cumsum([0, *(len(terms.labels) for terms in every)]))
        self.places = dict(zip(self.terms, itertools.starmap(slice, ends), strict=True))
        labels = (terms.labels.assign(source=name) for name, terms in self.terms.items())
        self.labels = pd.concat(labels, ignore_index=True)
        self.readings = readings_of(every, len(context.censuses))
        self.variance = np.concatenate([terms.variance for terms in every])
        self.offset = np.concatenate([0 * terms.variance + terms.offset for terms in every])
        self.observed = np.concatenate([terms.observed for terms in every]) - self.offset
        self.held_out = self.labels.reindex(columns=["held_out"])["held_out"].eq(True).to_numpy()
        self.errors = self._merged_errors(parts)

    def of(self, source: str) -> pd.DataFrame:
        return self.labels[self.labels["source"] == source]

    def on_model_scale(self, sums: np.ndarray) -> np.ndarray:
        """From what `read` gives to the scale of `observed`."""
        is_logged = self.readings.is_logged
        return np.where(is_logged, np.log(np.where(is_logged, sums, 1)), sums)

    def to_natural(self, values: np.ndarray) -> np.ndarray:
        """From the scale of `observed` to that of the labels."""
        values = values + self.offset
        return np.concatenate(
            [self.terms[key].to_natural(values[at]) for key, at in self.places.items()]
        )

    def _merged_errors(self, parts: Parts) -> dict[str, Errors]:
        """A part that several sources have is independent between them."""
        pieces: Mapping[str, list[Errors]] = defaultdict(list)
        for source, terms in self.terms.items():
            own = np.arange(len(self.labels))[self.places[source]]
            for name, errors in _errors_of(source, terms, parts):
                rows = own if errors.rows is None else own[errors.rows]
                pieces[name].append(errors._replace(rows=rows))
        merged = {name: first for name, (first, *_) in pieces.items()}
        for name in (name for name in pieces if len(pieces[name]) > 1):
            _, covariances, of_each, _ = zip(*pieces[name], strict=True)
            matrices = (np.diag(each) if each.ndim == 1 else each for each in covariances)
            merged[name] = merged[name]._replace(
                covariance=block_diag(*matrices), rows=np.concatenate(of_each)
            )
        return merged


def _errors_of(source: str, terms: Terms, parts: Parts) -> Iterator[tuple[str, Errors]]:
    for part, settings in parts:
        if isinstance(part, CensusError) and terms.counts is not None:
            yield from part.errors(settings, terms.counts)
        elif isinstance(part, ErrorOfRows) and source in part.moves:
            yield from part.errors(settings, terms.labels)


def _nothing(grid: Grid) -> Terms:
    """The engine needs a row. This one reads nobody, and its density is 1."""
    return Terms(
        labels=pd.DataFrame(index=[0]),
        field="population",
        times=np.zeros((1, grid.periods + 1)),
        cells=np.zeros((1, len(grid.sexes), grid.groups)),
        observed=np.zeros(1),
        variance=np.array([1 / (2 * math.pi)]),
        is_logged=False,
    )
