"""The likelihood-ratio test, and the parametric bootstrap."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from .._errors import InputError
from .._runtime.arrays import PyTree
from ._fit import Fit, Function, require_at_least
from ._fitting import MAX_STEPS, Fitting
from ._restricted import restored
from .objective import widening, with_backend
from .problem import Layout, check_indices, pack
from .uncertainty import Simulator

# Two searches for one minimum, as when a variance is at zero, end this close in the statistic.
_SAME_OPTIMUM = 2e-4


class LikelihoodRatioTest(NamedTuple):
    """Whether a model fits better than one that is nested in it.

    Attributes:
        statistic: Twice the gain in log likelihood.
        degrees_of_freedom: The number of parameters that it took.
        p_value: From the chi-squared distribution, or from the replicates if there are any.
        failures: Replicates left out because a fit failed, or ended worse than the null model's.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    failures: int


@dataclasses.dataclass(frozen=True, eq=False)
class Bootstrap:
    """Estimates from data that were simulated from a fit.

    Attributes:
        estimates: A pytree, with a leading axis of the replicates whose fit converged.
        failures: The number of the others.
    """

    estimates: PyTree
    failures: int

    @property
    def std_error(self) -> PyTree:
        return jax.tree.map(lambda leaf: leaf.std(axis=0, ddof=1), self.estimates)

    def quantiles(self, probabilities: float | list[float]) -> PyTree:
        """Such as `[0.025, 0.975]` for a percentile interval. They lead in every leaf."""
        return jax.tree.map(lambda leaf: np.quantile(leaf, probabilities, axis=0), self.estimates)


def parametric_bootstrap(
    fit: Fit,
    simulate: Simulator,
    replicates: int = 200,
    *,
    function: Function | None = None,
    seed: int = 0,
) -> Bootstrap:
    """Fit the model again to data that are simulated at its estimates.

    Args:
        fit: Each replicate takes its start values, bounds, and fixed, tied and REML parameters.
        simulate: Maps (a NumPy generator, hyper) to new (latent, data) from the model.
        replicates: How many data sets to simulate.
        function: Of (latent, hyper): what to keep of each fit. By default it is `hyper`.
        seed: Of the generator.
    """
    _require_converged(fit, "A bootstrap")
    kept = [
        jax.device_get(each.hyper if function is None else function(each.latent, each.hyper))
        for (each,) in _refits([fit], simulate, replicates, seed)
        if each.converged
    ]
    _require_survivors(len(kept), replicates)
    return Bootstrap(jax.tree.map(lambda *leaves: np.stack(leaves), *kept), replicates - len(kept))


def likelihood_ratio_test(
    null: Fit,
    alternative: Fit,
    *,
    simulate: Simulator | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> LikelihoodRatioTest:
    """Compare two fits to the same observations, of which `null` is a special case of the other.

    Args:
        null: The fit with fewer parameters.
        alternative: The fit with more.
        simulate: Maps (a NumPy generator, the null's hyper) to new (latent, data), which both
            models must take. With it the p-value comes from a parametric bootstrap. Use that to
            test a variance of zero, for which the chi-squared p-value is too large.
        replicates: How many data sets to simulate.
        seed: Of the generator.
    """
    from scipy.special import chdtrc

    for fit in null, alternative:
        _require_converged(fit, "A likelihood-ratio test")
    if null.reml != alternative.reml:
        raise InputError(
            "Restricted likelihoods can be compared only with the same fixed effects, and these "
            f"have reml={list(null.reml)} and reml={list(alternative.reml)}. Fit both without reml."
        )
    added = alternative.parameter_count - null.parameter_count
    if added < 1:
        raise InputError(
            f"The null model comes first, and must have fewer parameters. It has "
            f"{null.parameter_count}, and the alternative has {alternative.parameter_count}."
        )
    if np.isnan(statistic := _statistic(null, alternative)):
        raise InputError(
            f"The alternative fits worse than the null model: its objective is "
            f"{alternative.objective:.6f} against {null.objective:.6f}. Either they are not "
            "nested, or it is at a local minimum. Start it from the null model's estimates."
        )
    if simulate is None:
        return LikelihoodRatioTest(statistic, added, float(chdtrc(added, statistic)), 0)
    pairs = _refits([null, alternative], simulate, replicates, seed)
    simulated = np.array([_statistic(*pair) for pair in pairs])
    count = int(np.isfinite(simulated).sum())
    _require_survivors(count, replicates)
    # The observed data count as one replicate, so the p-value is never zero.
    p_value = (1 + int(np.sum(simulated >= statistic))) / (1 + count)
    return LikelihoodRatioTest(statistic, added, p_value, replicates - count)


def _statistic(null: Fit, alternative: Fit) -> float:
    """NaN if a fit failed, or the alternative is the worse."""
    gain = 2 * (null.objective - alternative.objective)
    if not (null.converged and alternative.converged and gain > -_SAME_OPTIMUM):
        return np.nan
    return float(gain) if gain > _SAME_OPTIMUM else 0.0


def _refits(
    fits: list[Fit], simulate: Simulator, replicates: int, seed: int
) -> Iterator[list[Fit]]:
    """For each data set that is simulated from the first of the fits, all of them again."""
    require_at_least("replicates", replicates, 2)
    rng, hypers = np.random.default_rng(seed), Layout.of(fits[0].hyper)
    truth = hypers.to_numpy(fits[0].hyper)
    objectives = []
    for _ in range(replicates):
        drawn = simulate(rng, hypers.unflatten(truth.copy()))
        if not (isinstance(drawn, tuple | list) and len(drawn) == 2):
            raise InputError("simulate must return a pair: (latent, data).")
        again = [_refit(fit, drawn[1]) for fit in fits]
        objectives.append([each.objective for each in again])
        yield again
    if (np.ptp(objectives, axis=0) == 0).any():
        raise InputError(
            "Every replicate gave the same fit. The model must read its observations from its "
            "argument `data`, and simulate must draw them with the generator that it is given."
        )


def _refit(fit: Fit, data: PyTree) -> Fit:
    posterior = fit._normal()
    if fit._start is None:
        raise InputError("A bootstrap needs a fit that Laplace.fit made.")
    # An estimate may lie far out on a plateau, so the first start values serve better.
    fitting = Fitting(
        *fit._start, posterior.bounds, "laplace", None, MAX_STEPS, lambda _: None, "none"
    )
    problem = dataclasses.replace(posterior.problem, data=pack(data))
    check_indices(problem)
    return restored(widening(with_backend(problem, *fit._start), fitting.run), problem)


def _require_converged(fit: Fit, tool: str) -> None:
    if not fit.converged:
        raise InputError(f"{tool} needs a fit that converged. {fit.message}")
    if fit.method != "laplace":
        raise InputError(f"{tool} needs the Laplace fit, and this one is linearised.")


def _require_survivors(count: int, replicates: int) -> None:
    if count < max(2, replicates / 2):
        raise InputError(
            f"Only {count} of {replicates} replicates could be fitted, which would bias the "
            "result. Fit one simulated data set to see why."
        )
