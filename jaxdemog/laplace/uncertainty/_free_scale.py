"""A scale without ends for values between limits: the identity, a log or a logit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class FreeScale(NamedTuple):
    """Limits, which may be infinite. Everything is elementwise, and rises with its argument."""

    lower: ArrayLike
    upper: ArrayLike

    @property
    def is_bounded(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def free(self, x: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            above, below = np.log(np.subtract(x, self.lower)), np.log(np.subtract(self.upper, x))
            return self._choose(above - below, above, -below, x)

    def bound(self, t: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            rising, falling = np.exp(t), np.exp(np.negative(t))
            between = self.lower + np.subtract(self.upper, self.lower) / (1 + falling)
            return self._choose(between, self.lower + rising, self.upper - falling, t)

    def log_slope(self, t: ArrayLike) -> np.ndarray:
        """Of `bound`."""
        logistic = -np.logaddexp(0, t) - np.logaddexp(0, np.negative(t))
        between = np.log(np.subtract(self.upper, self.lower)) + logistic
        return self._choose(between, t, np.negative(t), 0.0)

    def log_slope_change(self, t: ArrayLike) -> np.ndarray:
        """The derivative of `log_slope`."""
        return self._choose(-np.tanh(np.divide(t, 2)), 1.0, -1.0, 0.0)

    def _choose(self, *options: ArrayLike) -> np.ndarray:
        """For both limits, the lower alone, the upper alone, or neither."""
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        both, lower, upper, neither = options
        return np.where(below, np.where(above, both, lower), np.where(above, upper, neither))
