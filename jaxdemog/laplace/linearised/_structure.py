"""All of a model but its predictor: what the algebra asks of it, and how the host holds it."""

import abc
import dataclasses
import functools
import itertools
import math
from typing import Any, Self

import numpy as np

from ..._runtime.arrays import namespace
from ._algebra import cholesky
from ._covariances import Covariances, LatentCovariances, Stacks
from ._parts import Block


class AbstractStructure(abc.ABC):
    """Parts are in the order of theta, latent ones first. Rows are the observed ones.

    Attributes:
        sizes: The number of latents in each latent part.
        centre: The prior mean of theta.
        spread: Its prior standard deviation, which is 0 where it is fixed.
    """

    sizes: tuple[int, ...]
    centre: Any
    spread: Any

    @property
    @abc.abstractmethod
    def targets(self) -> Any:
        """y."""

    @property
    @abc.abstractmethod
    def known_variance(self) -> Any: ...

    @property
    @abc.abstractmethod
    def count(self) -> Any:
        """The number of rows, without any that only fill a shape."""

    @property
    @abc.abstractmethod
    def error_covariances(self) -> Covariances: ...

    @abc.abstractmethod
    def latent_covariances(self, jacobian: Any) -> LatentCovariances: ...

    @abc.abstractmethod
    def with_spread(self, spread: Any) -> Self: ...

    @property
    def free(self) -> Any:
        return self.spread > 0

    @property
    def prior_precision(self) -> Any:
        return namespace(self.spread).where(self.free, self.spread, np.inf) ** -2.0

    @property
    def owners(self) -> np.ndarray:
        """The part of each latent."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def columns(self) -> list[slice]:
        """Each latent part's place in u."""
        return list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *self.sizes]))))

    def latent_sds(self, theta: Any) -> Any:
        return namespace(theta).exp(theta)[self.owners]

    def factor(self, theta: Any, latents: Covariances | None = None) -> Any:
        """The Cholesky factor of R, or with the latents' covariances, of K. It may be NaN."""
        xp, first_error = namespace(theta), len(self.sizes)
        upper, variances = xp.diag(self.known_variance), xp.exp(2 * theta)
        if latents is not None:
            upper = latents.added_to(upper, variances[:first_error])
        return cholesky(self.error_covariances.added_to(upper, variances[first_error:]))

    def log_prior(self, theta: Any) -> Any:
        xp, precision = namespace(theta), self.prior_precision
        variances = xp.where(precision > 0, 2 * math.pi * self.spread**2, 1)
        return -(precision @ (theta - self.centre) ** 2 + xp.log(variances).sum()) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Structure(AbstractStructure):
    """On the host, in arrays of the model's own sizes.

    Attributes:
        observed: y, with NaN for a row that is only to be predicted.
        variance: The fixed variance of each row.
        errors: The K_k of each error part.
    """

    observed: np.ndarray
    variance: np.ndarray
    sizes: tuple[int, ...]
    errors: tuple[Block, ...]
    centre: np.ndarray
    spread: np.ndarray

    @functools.cached_property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.observed)

    @functools.cached_property
    def seen_errors(self) -> list[Block]:
        return [block.among(self.seen) for block in self.errors]

    @property
    def targets(self) -> np.ndarray:
        return self.observed[self.seen]

    @property
    def known_variance(self) -> np.ndarray:
        return self.variance[self.seen]

    @property
    def count(self) -> int:
        return int(self.seen.sum())

    @functools.cached_property
    def error_covariances(self) -> Stacks:
        return Stacks.of(self.seen_errors, self.count)

    def latent_covariances(self, jacobian: np.ndarray) -> LatentCovariances:
        return LatentCovariances.on_host(jacobian, self.columns)

    def with_spread(self, spread: np.ndarray) -> Self:
        same = np.array_equal(spread, self.spread)
        return self if same else dataclasses.replace(self, spread=spread)
